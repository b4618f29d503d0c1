"""What pyproject.toml cannot say: the folder configs/ goes into the wheel, inside the package."""

from setuptools import find_namespace_packages, setup

setup(
    packages=[*find_namespace_packages(include=["spacy_semicrf*"]), "spacy_semicrf.configs"],
    package_dir={"spacy_semicrf.configs": "configs"},
)
