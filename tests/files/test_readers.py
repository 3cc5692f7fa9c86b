"""Text files as people save them give the clean file's result, or a message with the line and the cause."""

import math
import random
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import workbench as wb
from workbench.files import decoding
from workbench.files.readers import read_names

EXAMPLES = Path(__file__).parents[2] / "examples"
INF = math.inf
LATENCY = [[0, 1.5, INF], [1.5, 0, 2], [INF, 2, 0]]
TIMES = [6, 1.5, 2]
KITE = wb.Pattern(4, [(0, 1), (0, 2), (1, 2), (2, 3)])
CLASSES = [wb.Monotone(0.5, 2), wb.Monotone(1, 3), wb.Monotone()]
READERS = {
    "compute": lambda path, **options: wb.read_timing(path, 1, **options).compute.tolist(),
    "latency": lambda path, **options: wb.read_timing(1, path, **options).latency.tolist(),
    "matrix": lambda path, **options: wb.read_matrix(path, **options).tolist(),
    "pattern": wb.read_pattern,
    "operators": wb.read_operators,
}


SAVED_AS = {
    "byte-order mark": lambda s: s.encode("utf-8-sig"),
    "UTF-16": lambda s: s.encode("utf-16"),
    "UTF-16 without a mark": lambda s: s.encode("utf-16-be"),
    "UTF-32": lambda s: s.encode("utf-32"),
    "CRLF": lambda s: s.replace("\n", "\r\n"),
    "CR": lambda s: s.replace("\n", "\r"),
    "decimal commas": lambda s: s.replace(",", ";").replace(".", ","),
    "tabs": lambda s: s.replace(",", "\t"),
    "tabs and decimal commas": lambda s: s.replace(",", "\t").replace(".", ","),
    "Excel's sep line": lambda s: "sep=;\n" + s.replace(",", ";"),
    "padded cells": lambda s: s.replace(",", " , "),
    "quoted cells": lambda s: "".join('"' + '","'.join(line.split(",")) + '"\n' for line in s.splitlines()),
    "title": lambda s: "Our cluster, measured in 2026\n\n" + s,
    "padded title": lambda s: "Our cluster,,,,,,\n,,,,,,\n" + s,
    "title in a code page": lambda s: ("Times in µs\n\n" + s).encode("cp1252"),
    "empty rows": lambda s: s.replace("\n", "\n\n,,\n"),
    "empty columns": lambda s: "".join(f",{line},\n" for line in s.splitlines()),
    "comments": lambda s: "# made by a script\n" + s + "% the end\n",
    "Markdown": lambda s: "".join(f"| {line.replace(',', ' | ')} |\n|---|---|\n" for line in s.splitlines()),
    "infinity sign": lambda s: s.replace("inf", "∞"),
    "Inf": lambda s: s.replace("inf", "Inf"),
}


@pytest.mark.parametrize("change", SAVED_AS)
@pytest.mark.parametrize(
    ("kind", "name"), [(kind, kind) for kind in ("compute", "latency", "operators")] + [("pattern", "edges")]
)
def test_a_sample_saved_another_way_gives_the_same_result(save, kind, name, change):
    sample = EXAMPLES / f"{name}.csv"
    changed = save(SAVED_AS[change](sample.read_text()))
    assert READERS[kind](changed) == READERS[kind](sample)
    assert read_names(**{kind: changed}) == ("ash", "birch", "cedar", "elm", "fir", "oak")


def test_the_samples_hold_what_they_show():
    timing = wb.read_timing(EXAMPLES / "compute.csv", EXAMPLES / "latency.csv")
    assert timing.compute.tolist() == [6, 1, 6, 6.5, 1.25, 1]
    assert timing.latency[0].tolist() == [0, 0.25, 0.25, 10, 12.5, INF]
    edges = ((0, 1), (0, 2), (0, 3), (1, 2), (3, 4), (3, 5), (4, 5))
    assert wb.read_pattern(EXAMPLES / "edges.csv").z_edges == edges
    assert wb.read_operators(EXAMPLES / "operators.csv")[2:4] == [wb.Convex(0.5, 4), wb.Cocoercive(0.25, 0.5)]


GOOD = [
    *(
        ("compute", content, TIMES)
        for content in [
            "6\n1.5\n2",
            "6,1.5,2",
            "6 1.5 2",
            "6;1,5;2",
            "6 1,5 2",
            "time\n6\n1,5\n2",
            'time\n6\n"1,5"\n2',
            "Compute times\nms\n6\n3/2\n2e0",
            "a,b,c\n6,1.5,2",
            "node,a,b,c\ntime,6,1.5,2",
            "node,1,2,3\ntime,6,1.5,2",
            "1,2,3\n6,1.5,2",
            "3,1,2\n2,6,1.5",
            "2,1.5\n3,2\n1,6",
            "a 6\nb 1.5 # the fast one\nc 2",
            "time,node\n1.5,2\n6,1\n2,3",
            "node,cores,time,remark\na,8,6,ok\nb,4,1.5,ok\nc,8,2,ok",
            "node,site,time,remark\na,x,6,\nb,y,1.5,ok\nc,z,2,ok",
            "node,time\n,ms\na,6\nb,1.5\nc,2",
            "node,time\n10.0.0.1,6\n10.0.0.2,1.5\n10.0.0.3,2",
            pd.Series(TIMES).to_csv(),
            pd.Series(TIMES, name="t").to_csv(),
            pd.Series(TIMES, list("abc")).to_csv(),
            pd.DataFrame({"name": list("abc"), "time": TIMES}).to_csv(),
            pd.DataFrame([TIMES], columns=list("abc")).to_csv(),
        ]
    ),
    ("compute", "node,time\n1,16\n2,12\n3,5", [16, 12, 5]),
    ("compute", "node 1,16\nnode 2,12\nnode 3,5", [16, 12, 5]),
    ("compute", "16,5\n12,25\n3,5", [16.5, 12.25, 3.5]),
    ("compute", "a;1.250,5\nb;2,5", [1250.5, 2.5]),
    ("compute", 'a,"1,250.5"\nb,2.5', [1250.5, 2.5]),
    *(
        ("latency", content, LATENCY)
        for content in [
            "0 1.5 inf\n1.5 0 2\ninf 2 0",
            "Latency table\n0 1.5 inf\n1.5 0 2\ninf 2 0",
            "0 1,5 Inf\n1,5 0 2\nInf 2 0",
            "\t0\t1.5\tinf\n\t1.5\t0\t2\n\tinf\t2\t0",
            "a,b,c\n0,1.5,inf\n1.5,0,2\ninf,2,0",
            "a,0,1.5,inf\nb,1.5,0,2\nc,inf,2,0",
            ",a,b,c\na,,1.5,inf\nb,1.5,,2\nc,inf,2,",
            ",a,b,c\na,-,1.5,inf\nb,1.5,-,2\nc,inf,2,-",
            ",C,A,B\na,inf,0,1.5\nb,2,1.5,0\nc,0,inf,2",
            "node,1,2,3\n1,0,1.5,inf\n2,1.5,0,2\n3,inf,2,0",
            ",3,1,2\n2,2,1.5,0\n3,0,inf,2\n1,inf,0,1.5",
            ",10,20,30\n10,0,1.5,inf\n20,1.5,0,2\n30,inf,2,0",
            "1,0,1.5,inf\n2,1.5,0,2\n3,inf,2,0",
            "a,b,c,node,remark\n0,1.5,inf,a,ok\n1.5,0,2,b,ok\ninf,2,0,c,ok",
            "source,target,latency\n1,2,1.5\n3,2,2\n2,1,1.5",
            "a b 1.5\nb c 2",
            pd.DataFrame(LATENCY).to_csv(),
            pd.DataFrame(LATENCY).to_csv(index=False),
            pd.DataFrame(LATENCY).to_string(),
            pd.DataFrame(LATENCY, columns=list("abc")).to_csv(),
            pd.DataFrame(LATENCY, list("abc"), list("abc")).to_string(),
            pd.DataFrame(LATENCY, list("abc"), list("abc")).to_csv(sep="\t"),
        ]
    ),
    ("matrix", "2,−2\n–2,2", [[2, -2], [-2, 2]]),
    ("matrix", "1,2\n3,4", [[1, 2], [3, 4]]),
    ("matrix", "1.234 1D2 -.5\n4 5 6", [[1.234, 100, -0.5], [4, 5, 6]]),
    *(
        ("pattern", content, KITE)
        for content in [
            "0 1\n0 2\n1 2\n2 3",
            "3,4\n1,2\n3,1\n2,3\n2,1",
            "Links of cluster 7\nfirst second\n1 2\n1 3\n2 3\n3 4",
            "1 2 0.5\n1 3 1\n2 3 2\n3 4 1\n1 4 inf",
            "0 1 {}\n0 2 {'weight': 1, 'colour': 'red'}\n1 2 {}\n2 3 {}",
            "1.0e+00 2.0e+00\n1.0e+00 3.0e+00\n2.0e+00 3.0e+00\n3.0e+00 4.0e+00",
            "gpu9,gpu10\ngpu2,gpu1\ngpu1,gpu9\ngpu2,gpu9",
            "c d\na b\na c\nb c",
            "From,To\nRome,Oslo\nRome,Bern\nOslo,Bern\nBern,Kyiv",
            "Our European links\nRome Oslo\nRome Bern\nOslo Bern\nBern Kyiv",
            "id,target,kind,source\n7,1,x,2\n8,1,x,3\n9,2,x,3\n6,3,x,4",
            '"from" "to"\n"1" 1 2\n"2" 1 3\n"3" 2 3\n"4" 3 4',
            pd.DataFrame(KITE.z_edges).to_csv(),
            "0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0",
            "0,3,1,inf\n3,0,1,inf\n1,1,0,2\ninf,inf,2,0",
            ",d,a,b,c\na,0,0,1,1\nb,0,1,0,1\nc,1,1,1,0\nd,0,0,0,1",
        ]
    ),
    ("pattern", "0 1\n1 2", wb.Pattern(3, [(0, 1), (1, 2)])),
    ("pattern", "0 1 0\n1 0 1\n0 1 0", wb.Pattern(3, [(0, 1), (1, 2)])),
    ("pattern", "1 2 5\n2 3 5\n3 4 5", wb.Pattern(4, [(0, 1), (1, 2), (2, 3)])),
    ("pattern", "Rome,Oslo", wb.Pattern.full(2)),
    *(
        ("operators", content, CLASSES)
        for content in [
            "0.5 2\n1 3\n0 inf",
            "a,0.5,2\nb,1,3\nc,0,inf",
            "L;μ\n2;0,5\n3;1\n∞;0",
            "# l mu\n2 0.5\n3 1\ninf 0",
            "Constants mu and l\nmu l\n0.5 2\n1 3\n0 inf",
            "resolvent,mu,l\n3,,\n1,0.5,2\n2,1,3",
            "Class,Mu,Lipschitz,beta,owner\nMonotone,0.5,2,0,us\nmonotone,1,3,,us\nmonotone,,,,them",
            pd.DataFrame({"mu": [0.5, 1, 0], "lipschitz": [2, 3, INF]}).to_csv(),
        ]
    ),
    ("operators", "mu,beta,smoothness\n0,2,\n1,,3", [wb.Cocoercive(2), wb.Convex(1, 3)]),
]


@pytest.mark.filterwarnings("error", "ignore:.*'3,4' could count the nodes")
@pytest.mark.parametrize(("kind", "content", "expected"), GOOD)
def test_layouts(save, kind, content, expected):
    assert READERS[kind](save(content)) == expected


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("compute", "", "holds no data"),
        ("compute", "NaN\n2\n3", "line 1: 'NaN' is not a number"),
        ("compute", "6 ms\n2\n3", "line 1: '6 ms'"),
        ("compute", "6x\n2\n3", "line 1: '6x'"),
        ("compute", "time\nabout 6\n2\n3", "line 2: 'about 6'"),
        ("compute", "time\nsix\n2\n3", "line 2: 'six'"),
        ("compute", pd.Series([6, None, 2], name="t").to_csv(index=False), "line 3: a cell is empty"),
        ("compute", "node,time\na,six\nb,2\nc,3", "line 2: 'six'"),
        ("compute", "a,\nb,2\nc,3", "line 1: a cell is empty"),
        ("compute", "a,1\n,2", "line 2: '' stands where a name belongs"),
        ("latency", "a,b,c\n0,1,2\n1,0,3\n2,0", "line 4: '2,0' has 2 cells"),
        ("compute", "a,1\n\nb,-2", "line 3: -2 is negative"),
        ("compute", "a,1\nb,inf", "line 2: inf is no compute time"),
        ("compute", "a,1\nb,1e999", "line 2: '1e999'"),
        ("compute", "a,1\nb,1_0", "line 2: '1_0'"),
        ("compute", "a,1\nA,2", "line 2: 'A' is already a name on line 1"),
        ("compute", "a,1\nb,2\nTotal,3", "line 3: 'Total' looks like a summary"),
        ("compute", "a,1\n#2,2\nc,3", "line 2: this could be a comment"),
        ("compute", "1,5\n2,25\n3,5", "line 1: the comma in '1,5' could part two cells"),
        ("compute", "101,6\n102,2\n105,5", "line 1: the comma"),
        ("latency", "node name b a\na 1 0\nb 0 1", "line 1: this looks like a header"),
        ("latency", "a,b,c\n0,1,1,1\n1,0,1,1\n1,1,0,1\n1,1,1,0", "line 1: this looks like a header"),
        ("operators", "mu,1,1\nl,2,2", "line 1: the constants run along the rows"),
        ("operators", '1,2\n""\n1,2\n""', "line 2: .* has 1 cell"),
        ("compute", "ash 1,5\nelm 2,25", "line 1: the comma"),
        ("compute", "a;1.250\nb;2", "line 1: '1.250' could be 1.25 or 1250"),
        ("compute", 'a,"1,250"\nb,2', "line 1: '1,250' could be 1.25 or 1250"),
        ("compute", "node,x,y\na,1,2\nb,3,4", "line 1: 2 columns hold numbers"),
        ("compute", 'a,1\n"b,2\nc,3', "line 2: a quotation mark"),
        ("compute", "é,1\nb,2".encode("cp1252"), "line 1: .* is not UTF-8"),
        ("compute", "a,1\nb,2\n".encode("utf-16")[:-1], "truncated"),
        ("compute", "a,1\nb,2\n\0\0", "line 3: a NUL byte"),
        ("latency", "0,1,2\n1,0,3\n2,3", "line 3: '2,3' has 2 cells"),
        ("latency", "0,4,2,1\n4,0,3,1\n2,3,0,1", "3 rows of 4 numbers"),
        ("latency", "0,-1\n-1,0", "line 1: -1 is negative"),
        ("latency", ",a,b\na,0,1\nc,1,0", "line 1: the header lacks 'c' and adds 'b'"),
        ("latency", ",a,b,c\na,0,1,\nb,1,0,1\nc,,1,0", "line 2: a cell is empty"),
        ("latency", "from,to,latency\na,b,1\na,b,2", "line 3: the link from 'a' to 'b' has another value"),
        ("matrix", "1,2\n3.5,4\n5,6", "line 1: the first row could number the resolvents"),
        ("pattern", "source,target", "no edges follow"),
        ("pattern", "left,right\nRome,Oslo\nOslo,Bern", "line 1: 'left' and 'right' are on no other edge"),
        ("pattern", "1 2\n2 4\n4 1", "3 is on no edge"),
        ("pattern", "1 2\n2 3\n3 l\n3 4", "line 3: 'l' is no node's number"),
        ("pattern", "1 2\n2 3 4\n3 4", "line 2: '2 3 4' has 3 cells"),
        ("pattern", "a,b\nb,c\nc,A.", "line 3: 'A.' and 'a' look like one node"),
        ("pattern", "a,b,1\nb,c,0", "line 2: a weight of 0"),
        ("pattern", "0 1 1\n1 0 0\n0 1 0", "not symmetric"),
        ("pattern", "0 0 inf\n0 0 1\ninf 1 0", "line 1: 0 could mean a link"),
        ("operators", "mu,√L\n1,2", "line 1: '√L' is a function of lipschitz"),
        ("compute", "timestamp\n5\n6", "line 1: 'timestamp' does not name a time"),
        ("matrix", "x,y\n2,(1.5)\n3,(2.5)", r"line 2: '\(1.5\)' is not a number"),
        ("operators", "mu,l\n1,2\n3,2", "line 3: mu = 3 is above lipschitz = 2"),
        ("operators", "mu,l\n1,2\n1", "line 3: '1' has 1 cell"),
        ("operators", "mu,l\n1,2\nnan,2", "line 3: 'nan' is not a number"),
        ("operators", "mu,lipshitz\n1,2", "line 2: monotone has no constant 'lipshitz'"),
        ("operators", "clas,mu\nconvex,1\nconvex,1", "line 1: .* needs the heading 'class'"),
        ("operators", "class,mu\nsmooth,1", "line 2: Unknown operator class 'smooth'.*monotone, cocoercive"),
        ("operators", "class,mu\ncocoercive,1", "line 2: cocoercive refused.*beta"),
        ("operators", "class,mu\nmath:sqrt,1", "not a subclass of OperatorClass"),
        ("operators", "x,y\n1,2\n1,3", "line 1: a header must name the columns"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(save, kind, content, message):
    with pytest.raises(wb.InputError, match=message):
        READERS[kind](save(content))


def test_options_settle_what_is_ambiguous(save):
    read, path = READERS["compute"], save("1,5\n2,25\n3,5")
    assert read(path, decimal=",") == [1.5, 2.25, 3.5]
    assert read(path, decimal=".") == [5, 25, 5]
    assert read(save("a;1.250\nb;2"), decimal=",") == [1250, 2]
    assert read(save("a;1.250\nb;2"), decimal=".") == [1.25, 2]
    assert read_names(compute=save("é,1\nb,2".encode("cp1252")), encoding="cp1252") == ("é", "b")


def test_labelled_files_are_matched_by_name(save):
    compute = save("c,2\na,6\nb,1.5", "compute.csv")
    latency = save(",a,b,c\na,0,1.5,inf\nb,1.5,0,2\nc,inf,2,0", "latency.csv")
    timing = wb.read_timing(compute, latency)
    assert timing.compute.tolist() == [2, 6, 1.5]
    assert timing.latency[0].tolist() == [0, INF, 2]
    names = read_names(compute=compute, latency=latency)
    assert wb.read_pattern(save("a b\nb c"), names=names) == timing.pattern
    assert wb.read_operators(save("name,mu\na,1\nb,2\nc,3"), names=names) == [
        wb.Monotone(k) for k in (3, 1, 2)
    ]
    assert wb.read_timing(compute, latency, names=["a", "b", "c"]).latency.tolist() == LATENCY
    with pytest.raises(wb.InputError, match="lacks 'd' and adds 'c'"):
        wb.read_timing(save("a,1\nb,1\nd,1"), latency)
    with pytest.raises(wb.InputError, match=r"describes 2 resolvents, and .* describes 3"):
        wb.read_timing(save("1\n2"), latency)


def test_the_two_files_of_a_pattern_or_a_design_are_matched_by_name(save):
    z_edges, w_edges = save("Rome,Oslo\nOslo,Bern\nBern,Rome", "z.csv"), save("Bern,Rome\nRome,Oslo", "w.csv")
    assert wb.read_pattern(z_edges, w_edges).w_edges == ((0, 1), (0, 2))
    design, names = wb.malitsky_tam(4), list("abcd")
    W = save(pd.DataFrame(design.W, names, names).to_csv(), "W.csv")
    Z = save(pd.DataFrame(design.Z, names, names).loc[list("bacd"), list("dbca")].to_csv(), "Z.csv")
    assert wb.read_design(W, Z) == design


def test_two_numbers_need_a_count():
    assert wb.read_timing(2, 0.5, n=3).compute.tolist() == [2, 2, 2]
    with pytest.raises(wb.InputError, match="Give n"):
        wb.read_timing(2, 0.5)


def test_a_label_stays_text(save):
    assert read_names(compute=save("=1+1,1\n$a$,2")) == ("=1+1", "$a$")


def test_a_users_class_is_found_beside_its_table(save):
    save(
        "import workbench as wb\n"
        "class Mine(wb.OperatorClass):\n"
        "    def __init__(self, Kappa): self.kappa = Kappa\n"
        "    def forms(self): return [wb.Form('mine', xx=-self.kappa, ux=1)]\n",
        "mine.py",
    )
    mine, other = wb.read_operators(save("class,kappa,mu\nmine.py:Mine,3,\nconvex,,1"))
    assert (mine.forms()[0].xx, other) == (-3, wb.Convex(1))


@pytest.mark.parametrize("labels", [[0, 1, 2, 3], [1, 2, 3, 4], ["n8", "n9", "n10", "n11"]])
def test_graphml_as_networkx_writes_it(save, labels):
    graph = nx.DiGraph([(labels[j], labels[i]) for i, j in reversed(KITE.z_edges)])
    assert wb.read_pattern(save("\n".join(nx.generate_graphml(graph)).encode("utf-16"), "g.graphml")) == KITE


def test_graphml_labels_and_faults(save):
    graph = nx.Graph(KITE.z_edges)
    nx.set_node_attributes(graph, dict(enumerate(["Rome", "Malmö", "A & B", "Kyiv"])), "name")
    xml = "\n".join(nx.generate_graphml(graph))
    assert read_names(pattern=save(xml, "g.graphml")) == ("Rome", "Malmö", "A & B", "Kyiv")
    legacy = '<?xml version="1.0" encoding="ISO-8859-1"?>' + xml.replace("&#246;", "ö")
    assert read_names(pattern=save(legacy.encode("latin-1"), "g.xml"))[1] == "Malmö"
    for content, message in [
        (xml[:-30], "truncated"),
        (xml.replace('target="3"', 'target="9"'), r"line \d+: no node has the id '9'"),
        ('<!DOCTYPE x [<!ENTITY a "b">]>' + xml, "entities are not read"),
    ]:
        with pytest.raises(wb.InputError, match=message):
            wb.read_pattern(save(content, "g.graphml"))


def test_sizes_are_limited(save, monkeypatch):
    for kind, content in [
        ("compute", "1\n" * 4097),
        ("matrix", "1," * 20_000 + "1"),
        ("pattern", "".join(f"0 {k}\n" for k in range(1, 4097))),
    ]:
        with pytest.raises(wb.InputError, match="above the limit"):
            READERS[kind](save(content))
    assert len(READERS["compute"](save("1\n" * 4096))) == 4096
    monkeypatch.setattr(decoding, "MOST_BYTES", 3)
    with pytest.raises(wb.InputError, match=r"bytes in .* above the limit"):
        wb.read_matrix(save("1 2\n3 4"))


@pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")
def test_a_mangled_file_is_read_or_refused_in_one_line(save):
    chance, outcomes = random.Random(0), set()
    for kind, content, _ in GOOD * 5:
        start = chance.randrange(len(content))
        inserted = chance.choice(["", *',;\t\n "#-1.x', "\n\n", "nan"])
        try:
            READERS[kind](save(content[:start] + inserted + content[start + chance.choice([0, 1, 3, 999]) :]))
            outcomes.add("read")
        except wb.InputError as error:
            outcomes.add("refused" if "\n" not in str(error) else str(error))
    assert outcomes == {"read", "refused"}
