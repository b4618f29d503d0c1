import pytest


def test_plain_text_keeps_what_is_no_tag_and_lets_tags_cross(read):
    text = "<a@b.org> <I think> 1 < 2 &amp; <p><s>in <room>Hall 5</s></room> <br>"
    result = read(text, ignore_labels=["p", "s"])
    assert result.texts == ["<a@b.org> <I think> 1 < 2 &amp; in Hall 5 <br>"]
    assert (result.entities, result.kinds) == ([("Hall 5", "room")], ["STRAY_TAG"])


@pytest.mark.parametrize("wrapper", ["{}", "<?xml version='1.0'?><s>{}</s>"])
def test_labels_in_attributes(read, wrapper):
    result = read(wrapper.format("<ENAMEX TYPE=\"PER\">Ada</ENAMEX> of <e label='LOC'>Paris</e>"))
    assert result.entities == [("Ada", "PER"), ("Paris", "LOC")]


def test_prose_that_resembles_a_row_is_still_prose(read):
    assert read("Send E-mail <PER>Ada</PER>").entities == [("Ada", "PER")]


def test_rasa_s_examples_as_a_list(read):
    result = read("nlu:\n- intent: a\n  examples:\n  - text: '[Ada](PER) left'\n  - 7\n")
    assert (result.texts, result.entities) == (["Ada left", "7"], [("Ada", "PER")])


def test_one_document_a_line(read):
    result = read("<PER>Ada</PER> left\n\nnobody\n", format="inline_lines")
    assert result.texts == ["Ada left", "nobody"]
    assert [line for _, line in result.places] == [1, 3]


def test_an_untagged_text_among_tagged_ones_has_no_entities(read):
    result = read({"a.txt": "Send E-mail", "b.txt": "<PER>Ada</PER>"})
    assert (result.texts, result.kinds) == (["Send E-mail", "Ada"], ["UNLABELLED"])


@pytest.mark.parametrize(
    ("xml", "texts"),
    [
        ("<c>\n <d><A>x</A> <B>&amp;</B></d>\n <d>\n  y\n </d>\n</c>", ["x &", "y"]),
        ("<c><body><d><A>x</A></d><d>y <B>&#38;</B></d></body></c>", ["x", "y &"]),
        ("<c><d><A>x</A> <B><![CDATA[&]]></B></d></c>", ["x &"]),
        ("\n<?xml version='1.0'?><d><A>x</A> y<!-- z --> <B>&amp;</B></d>", ["x y &"]),
        ("<c><d><s><A>x</A></s></d><d><s><B>&amp;</B> y</s></d></c>", ["x", "& y"]),
    ],
)
def test_xml_documents(read, xml, texts):
    result = read(xml, ignore_labels=["s"] * ("<s>" in xml))
    assert (result.texts, result.entities, result.kinds) == (texts, [("x", "A"), ("&", "B")], [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a <X>b</X>\n<X>c", "<X> is never closed.*ignore_labels"),
        ("a\nb</X>", "</X> closes nothing"),
        ("a\n" + "<X>" * 101 + "</X>", "open over 100 times"),
        ("<c><d>\na & b</d></c>", "not valid XML.*'inline'"),
        ("<c>\n" + "<d>" * 100 + "</c>", "nested over 100 deep"),
        ('<!DOCTYPE c [\n<!ENTITY e "x">]><c>&e;</c>', "entity 'e' is not expanded"),
    ],
)
def test_bad_markup(read, text, message):
    with pytest.raises(ValueError, match=f"corpus, line 2: .*{message}"):
        read(text)


@pytest.mark.parametrize("doctype", ['[<!ENTITY e SYSTEM "README.txt">]', 'SYSTEM "README.dtd"'])
def test_xml_opens_no_other_file(read, doctype):
    files = {"README.txt": "x", "README.dtd": '<!ENTITY e "x">'}
    with pytest.raises(ValueError, match="entity 'e' is not expanded"):
        read(files | {"a.xml": f"<!DOCTYPE c {doctype}><c>&e;</c>"})
