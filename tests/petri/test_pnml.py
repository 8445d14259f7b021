"""PNML is read in the tools' dialects, and what cannot be represented is refused by name."""

import csv

import pytest

from petriplant.inputs import InputError
from petriplant.petri import Transition, analyze, load_net, save_net
from support.commands import ROOT, written

PUBLIC = ROOT.parent / "shared" / "public" / "pnml"
ANSWERS = PUBLIC / "answers.csv"
ROWS = list(csv.DictReader(ANSWERS.read_text().splitlines())) if ANSWERS.exists() else []


def text(tag, value):
    return f"<{tag}><text>{value}</text></{tag}>"


def document(place="", transition="", arc="", more="", tokens=2, kind="ptnet"):
    """p -> t -> q, with p on line 3, t on line 5, the first arc on line 6, and `more` on line 8."""
    return f"""<?xml version="1.0"?>
<pnml xmlns="http://www.pnml.org/version-2009/grammar/pnml"><net id="n" type="{kind}"><page id="g">
<place id="p">{text("initialMarking", tokens)}{place}</place>
<place id="q"/>
<transition id="t">{transition}</transition>
<arc id="a" source="p" target="t">{arc}</arc>
<arc id="a" source="t" target="q"/>
{more}
</page></net></pnml>"""


def tina(earliest, latest, closure="closed-open"):
    return f'<delay><interval closure="{closure}"><cn>{earliest}</cn>{latest}</interval></delay>'


def pipe(**labels):
    return "".join(f"<{tag}><value>{value}</value></{tag}>" for tag, value in labels.items())


def prom(kind, parameters=""):
    return (
        '<toolspecific tool="StochasticPetriNet">'
        f'<property key="distributionType">{kind}</property>'
        f'<property key="distributionParameters">{parameters}</property></toolspecific>'
    )


def tool_specific(entries, version=1):
    return f'<toolspecific tool="petriplant" version="{version}">{entries}</toolspecific>'


def rival(labels):
    return f'<transition id="u">{labels}</transition><arc source="p" target="u"/>'


def final(*places):
    ends = (f'<marking><place idref="{p}"><text>2</text></place></marking>' for p in places)
    return f"<finalmarkings>{''.join(ends)}</finalmarkings>"


@pytest.fixture
def read(tmp_path):
    return lambda xml, **options: load_net(written(tmp_path, xml, "net.any"), **options)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_public_files_have_their_known_counts(row, tmp_path):
    analysis = analyze(PUBLIC / row["file"])
    found = analysis.to_dict()
    if analysis.bounded is False:
        found |= {"markings": "unbounded", "dead_markings": ""}

    for key in ("places", "transitions", "markings", "dead_markings"):
        assert str(found[key]) == row[key]
    save_net(analysis.net, tmp_path / "copy.pnml")
    assert load_net(tmp_path / "copy.pnml") == analysis.net


def test_pages_references_and_parallel_arcs(read):
    more = (
        '<page id="inner"><arc source="r2" target="rt"/><referencePlace id="r2" ref="r1"/></page>'
        '<referencePlace id="r1" ref="p"/><referenceTransition id="rt" ref="t"/>'
    )

    net = read(document(arc=text("inscription", " 3 "), more=more))

    assert net.places == {"p": 2, "q": 0}
    assert net.transitions == {"t": Transition(consumes={"p": 4}, produces={"q": 1})}


@pytest.mark.parametrize(
    ("first", "other", "names"),
    [
        ("raw\n  stock", "bin", ["raw stock", "q", "bin"]),
        ("bin", "bin", ["p", "q", "r"]),
        ("q", "bin", ["p", "q", "r"]),
        ("r", "p", ["r", "q", "p"]),
    ],
)
def test_names_are_used_where_they_are_unique(read, first, other, names):
    more = f'<place id="r">{text("name", other)}</place>'

    assert list(read(document(place=text("name", first), more=more)).places) == names


@pytest.mark.parametrize(
    "arc",
    [
        '<arc source="q" target="t" type="inhibitor">{}</arc>',
        '<arc source="q" target="t"><type value="inhibition"/>{}</arc>',
        '<arc source="q" target="t"><arctype><text>inhibitor</text></arctype>{}</arc>',
    ],
)
def test_inhibitors(read, arc):
    net = read(document(more=arc.format(text("inscription", 2))))

    assert net.transitions["t"].inhibited_by == {"q": 2}


def test_a_read_arc_is_a_loop(read):
    net = read(document(arc='<type value="test"/>'))

    assert net.transitions["t"] == Transition(consumes={"p": 1}, produces={"p": 1, "q": 1})


@pytest.mark.parametrize(("weight", "most"), [(1, 5), (2, 4), (5, 5), (6, 0)])
def test_a_capacity_is_kept(read, weight, most):
    more = f'<place id="r">{pipe(capacity=5)}</place><arc source="t" target="r">'
    more += f"{pipe(inscription=f'Default,{weight}')}</arc>"

    assert analyze(read(document(more=more, tokens=9))).bounds["r"].exact == most


def test_a_final_marking_is_the_goal(read):
    assert read(document(more=final("q"))).goal == {"p": 0, "q": 2}


@pytest.mark.parametrize("encoding", ["ISO-8859-2", "UTF-16", "UTF-8"])
def test_the_declared_encoding(tmp_path, encoding):
    xml = document(place=text("name", "Łódź")).replace("?>", f' encoding="{encoding}"?>')
    (path := tmp_path / "net.xml").write_bytes(xml.replace("\n", "\r\n").encode(encoding))

    assert "Łódź" in load_net(path).places


@pytest.mark.parametrize(
    ("labels", "timing", "one_clock"),
    [
        (tina(4, "<ci>infty</ci>"), {"delay": 4}, True),
        (prom("DETERMINISTIC", 1.5), {"delay": 1.5}, True),
        (prom("IMMEDIATE"), {}, False),
        (pipe(timed="true", rate=5, infiniteServer="true"), {"rate": 5}, False),
        (pipe(timed="true", rate=5), {"rate": 5}, True),
        (pipe(timed="false", rate=5), {}, False),
    ],
)
def test_timing_that_maps_onto_ours(read, labels, timing, one_clock):
    """A single server needs a place of its own only if two tokens can wait for it."""
    for tokens, loop in [(1, {}), (2, {"t server": 1} if one_clock else {})]:
        net = read(document(transition=labels, tokens=tokens))

        assert net.places == {"p": tokens, "q": 0} | loop
        arcs = {"consumes": {"p": 1} | loop, "produces": {"q": 1} | loop}
        assert net.transitions["t"] == Transition(**arcs, **timing)


@pytest.mark.parametrize(
    ("parts", "line", "cause"),
    [
        ({"transition": tina(4, "<cn>9</cn>", "closed")}, 5, "latest time, [4, 9]"),
        ({"transition": tina(4, "<infinity/>", "open")}, 5, "open at its earliest"),
        ({"transition": prom("UNIFORM", "1;3")}, 5, "'UNIFORM'"),
        ({"transition": prom("EXPONENTIAL", 2)}, 5, "its mean to ProM"),
        ({"transition": pipe(timed="true", rate="#(p)")}, 5, "the expression '#(p)'"),
        ({"transition": '<toolspecific tool="WoPeD"><time>5</time></toolspecific>'}, 5, "service"),
        ({"place": text("delay", 3)}, 3, "<delay>"),
        ({"place": text("invariant", "&lt;= 3")}, 3, "age invariant"),
        ({"arc": text("inscription", "[1,2]")}, 6, "age interval"),
        ({"transition": pipe(timed="false"), "more": rival(pipe(timed=0, rate=3))}, 8, "weight"),
        ({"transition": pipe(timed=0), "more": rival(pipe(timed=0, priority=2))}, 8, "priority"),
        (
            {"arc": '<type value="read"/>', "more": rival(tool_specific("<delay>1</delay>"))},
            6,
            "'read'",
        ),
        ({"more": final("p", "q")}, 8, "several final markings"),
    ],
)
def test_what_we_lack_stops_all_but_the_untimed_net(read, parts, line, cause):
    with pytest.raises(InputError) as error:
        read(document(**parts))

    assert error.value.line == line
    assert cause in error.value.cause
    assert read(document(**parts), timed=False).places == {"p": 2, "q": 0}


LAUGHS = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(12))


@pytest.mark.parametrize(
    ("xml", "line", "cause"),
    [
        (document(place="<name>"), 3, "malformed XML: mismatched tag"),
        (document()[:-20], 9, "malformed XML"),
        ("\n\n" + document(place=text("name", "&x;")), 5, "undefined entity"),
        (f'<!DOCTYPE pnml [<!ENTITY e0 "ha">{LAUGHS}]><pnml>&e12;</pnml>', 1, "DOCTYPE"),
        ('<!DOCTYPE pnml [<!ENTITY x SYSTEM "other.txt">]><pnml>&x;</pnml>', 1, "DOCTYPE"),
        (document(more="<page>" * 500), 8, "levels deep"),
        ("<html/>", 1, "not PNML"),
        ("<pnml/>", 1, "no <net>"),
        ('<pnml><net id="a"/>\n<net id="b"/></pnml>', 2, "'a' and 'b'"),
        (document(kind="http://www.pnml.org/version-2009/grammar/symmetricnet"), 2, "coloured"),
        (document(place="<hlinitialMarking/>"), 3, "coloured"),
        (document(tokens="Default,1,Red,2"), 3, "'Default' and 'Red'"),
        (document(tokens=10**15 + 1), 3, "would overflow"),
        (document(arc=text("inscription", "9" * 9999)), 6, "would overflow"),
        (document(tokens=-1), 3, "not '-1'"),
        (document(tokens=1.5), 3, "not '1.5'"),
        (document(tokens="1,000"), 3, "not '1,000'"),
        (document(place=text("initialMarking", 1)), 3, "given twice"),
        (document(place=pipe(capacity=1)), 3, "more tokens than its capacity"),
        (document(arc=text("inscription", 0)), 6, "weight 0"),
        (document(arc=text("arctype", "reset")), 6, "'reset' arc"),
        (document(more='<transportArc source="p" target="q"/>'), 8, "<transportArc>"),
        (document(more='<arc source="t" target="p" type="inhibitor"/>'), 8, "start at a place"),
        (document(more='<arc source="p" target="q"/>'), 8, "joins two places"),
        (document(more='<arc source="pp" target="t"/>'), 8, "Did you mean 'p'?"),
        (document(more='<transition id="p"/>'), 8, "first on line 3"),
        (document(more="<place/>"), 8, "has no id"),
        (document(more='<referencePlace id="r" ref="r"/>'), 8, "back to itself"),
        (document(more='<referencePlace id="r" ref="t"/>'), 8, "refers to a transition"),
        (document(more="<page><net/></page>"), 8, "subprocess"),
        (document(transition=tool_specific("", version=2)), 5, "reads format 1"),
        (document(transition=tool_specific("<dely>1</dely>")), 5, "Did you mean 'delay'?"),
        (document(transition="\n" + tool_specific("<rate>0</rate>")), 6, "must be above 0"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_refusals_give_line_and_cause(read, xml, line, cause):
    with pytest.raises(InputError) as error:
        read(xml, timed=False)

    assert (error.value.file[-7:], error.value.line) == ("net.any", line)
    assert cause in error.value.cause
