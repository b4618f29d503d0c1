"""Training text as it might arrive in use: typed, recased, wrapped and punctuated anew."""
