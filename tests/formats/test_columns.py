import pytest

WORDS = [["Ada", "Byron", "left"], ["in", "Paris"]]
ENTITIES = [("Ada Byron", "PER"), ("Paris", "LOC")]
CLEAN = "Ada B-PER\nByron I-PER\nleft O\n\nin O\nParis B-LOC\n"

LAYOUTS = {
    "blanks of any kind": "Ada   B-PER \nByron\tI-PER\n left O\n\t\n\nin O\nParis B-LOC",
    "tag first": "B-PER\tAda\nI-PER\tByron\nO\tleft\n\nO\tin\nB-LOC\tParis\n",
    "chunks after": "Ada B-PER B-NP\nByron I-PER I-NP\nleft O B-VP\n\nin O B-PP\nParis B-LOC B-NP",
    "chunks before": "Ada N B-NP B-PER\nByron N I-NP I-PER\nleft V B-VP O\n\n"
    "in P B-PP O\nParis N B-NP B-LOC",
    "word numbers": "1\tAda\tB-PER\n2\tByron\tI-PER\n3\tleft\tO\n1\tin\tO\n2\tParis\tB-LOC\n",
    "sentence numbers": "7,Ada,B-PER\n7,Byron,I-PER\n7,left,O\n8,in,O\n8,Paris,B-LOC\n",
    "id on the first row": "Sentence #,Word,POS,Tag\nSentence: 1,Ada,N,B-PER\n,Byron,N,I-PER\n"
    ",,,\n,left,V,O\nSentence: 2,in,P,O\n,Paris,N,B-LOC\n",
    "data frame": ",sent_id,token,ner\n0,a,Ada,B-PER\n1,a,Byron,I-PER\n2,a,left,O\n3,b,in,O\n"
    "4,b,Paris,B-LOC\n",
    "title": "sep=;\nOur export\n;\nWord;Label\n" + CLEAN.replace(" ", ";"),
    "repeated header": "token tag\n" + CLEAN.replace("\n\n", "\n\ntoken tag\n"),
    "comments": "# id = 1\n#begin document\n" + CLEAN.replace("\n\n", "\n\n# text = Vitamin O\n"),
    "trailing separators": CLEAN.replace(" ", ", ").replace("\n", ",\n"),
    "label studio": "-DOCSTART- -X- O\n" + CLEAN.replace(" ", " -X- _ "),
    "bars": CLEAN.replace(" ", "|"),
    "suffixes": "Ada PER-B\nByron PER-I\nleft O\n\nin O\nParis LOC-B\n",
    "no prefixes": "Ada\tPER\nByron\tPER\nleft\tO\n\nin\tO\nParis\tLOC\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    result = read(LAYOUTS[layout])
    assert (result.words, result.entities) == (WORDS, ENTITIES)
    assert result.unknown == result.kinds == []


@pytest.mark.parametrize(
    "mark",
    [
        "-DOCSTART- -X- -X- O",
        "-DOCSTART-",
        "-DOCSTART -X- O",
        "DOCSTART O",
        "-docstart- O",
        "O -DOCSTART-",
        "###MEDLINE:123",
        "# newdoc id = a",
    ],
)
@pytest.mark.parametrize("gap", ["\n", "\n\n"])
def test_document_marks(read, mark, gap):
    result = read(f"{mark}{gap}{CLEAN}" * 2)
    assert [[sentence.text.split() for sentence in doc.sents] for doc in result.docs] == [WORDS] * 2
    assert not any(doc.has_annotation("TAG") for doc in result.docs)


def test_document_ids(read):
    result = read("doc,sentence,word,tag\n1,1,a,O\n1,2,b,B-X\n2,2,c,I-X\n")
    assert [[sentence.text for sentence in doc.sents] for doc in result.docs] == [["a", "b"], ["c"]]
    assert result.entities == [("b", "X"), ("c", "X")]


@pytest.mark.parametrize("separator", "\t ,;")
@pytest.mark.parametrize("word", ["#", "#tag", '"', "New York", ",", ";", "O", "B-52", "1\xa0000"])
def test_awkward_tokens(read, separator, word):
    rows = [(word, "B-X"), ("a", "O"), (word, "O"), ("b", "O"), ("c", "O")]
    result = read("".join(f"{word}{separator}{tag}\n" for word, tag in rows))
    assert result.words == [[word, "a", word, "b", "c"]]
    assert result.entities == [(word, "X")]


def test_a_quoted_line_break_is_a_token(read):
    assert read('a,B-X\n"\n",O\nb,O\n').words == [["a", "\n", "b"]]
    result = read('a,B-X\n"\n",I-X\nb,O\n')
    assert (result.entities, result.kinds) == ([("a", "X")], ["TRIMMED"])


def test_unknown_tags_are_missing_annotation(read):
    result = read("a -\nb B-X\nc O\nd ?\n")
    assert (result.entities, result.unknown, result.kinds) == ([("b", "X")], ["a", "d"], [])


def test_tags_without_a_label(read):
    assert read("a B\nb I\nc O\nd B\n").entities == [("a b", "ENTITY"), ("d", "ENTITY")]


def test_an_entity_cut_by_a_blank_row_is_reported(read):
    result = read("Ada B-PER\n\nByron I-PER\nleft O\n")
    assert result.entities == [("Ada", "PER"), ("Byron", "PER")]
    assert [(repair.kind.name, repair.line) for repair in result.repairs] == [("UNOPENED", 3)]


def test_a_second_column_of_tags_holds_nested_entities_and_can_be_chosen(read):
    text = "#\tsource\t[date]\t\n1\tFC\tB-ORG\tO\n2\tKöln\tI-ORG\tB-LOC\n3\twon\tO\tO\n"
    result = read(text)
    assert (result.entities, result.kinds) == ([("FC Köln", "ORG")], [])
    assert result.mentions == [("FC Köln", "ORG"), ("Köln", "LOC")]
    assert read(text, tag_column=4).mentions == [("Köln", "LOC")]


def test_a_second_column_about_the_same_words_is_only_reported(read):
    result = read("FC B-ORG B-club\nKöln I-ORG I-club\nwon O O\n")
    assert (result.mentions, result.kinds) == ([("FC Köln", "ORG")], ["OTHER_COLUMN"])


def test_columns_by_name(read):
    result = read("Art;Stamm;Wort\nZahl;x;12\nWeg;y;Allee\n", token_column="Wort", tag_column="Art")
    assert result.entities == [("12", "Zahl"), ("Allee", "Weg")]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x X-PER", "'X-PER' is no known tag"),
        ("x 0", "'0' is no known tag"),
        ("x PER", "'PER' is no known tag"),
        ("#x X-PER", "'X-PER' is no known tag"),
        ("x", "the tag is missing"),
        ("#x", "the tag is missing"),
        ("x O y O", "does not have the 2 columns"),
    ],
)
def test_bad_rows(read, row, message):
    with pytest.raises(ValueError, match=f"corpus, line 7: .*{message}"):
        read(f"{CLEAN}{row}\n")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,O\n,B-X\nb,B-X\n", {}, "line 2: the token is missing"),
        ("a,O\nb,\nc,B-X\n", {}, "line 2: the tag is missing"),
        ('",",O\n"b,O\nc,B-X\n', {}, "line 2: a quotation mark is not closed"),
        ("a,0\nb,1\n", {"name": "a.csv"}, "no column holds tags"),
        ("pos,tag\nN,O\nV,B-X\n", {}, "no column of tokens"),
        (CLEAN, {"tag_column": 3}, "a number from 1 to 2"),
        ("a O " * 600, {"format": "columns"}, "over 1,000 columns"),
        ("a|O b|B-X\nc|O d\n", {}, r"line 2: 'd' is not word\|tag"),
    ],
)
def test_bad_tables(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_webanno_s_parts_of_tokens_and_entities_across_sentences(read):
    rows = ["1-1 0-3 Ada PER[1]", "1-2 4-10 Byrons _", "1-2.1 4-9 Byron PER[1]"]
    rows += ["1-3 11-14 St. LOC[2]", "2-1 15-19 Ives LOC[2]", "3-1 20-22 Bo PER"]
    head = "#FORMAT=WebAnno TSV 3.3\n#T_SP=NamedEntity|value\n"
    result = read(head + "\n".join(rows).replace(" ", "\t"))
    assert result.texts == ["Ada Byrons St. Ives", "Bo"]
    assert result.mentions == [("Ada Byron", "PER"), ("St. Ives", "LOC"), ("Bo", "PER")]


def test_one_sentence_a_line(read):
    result = read("Ada|N|B-PER Byron|N|I-PER ||P|O\n\na|b|O Paris|I-LOC\n")
    assert result.words == [["Ada", "Byron", "|"], ["a|b", "Paris"]]
    assert result.entities == ENTITIES
