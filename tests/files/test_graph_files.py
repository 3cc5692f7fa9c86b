"""Graphs and matrices as NetworkX, SciPy, Octave and MATLAB save them."""

import gzip
import io
import json
import struct
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.io import hb_write, loadmat, mmwrite, savemat

import workbench as wb

pytestmark = pytest.mark.filterwarnings("error::workbench.WorkbenchWarning")

EDGES = [(0, 3), (3, 5), (0, 1), (1, 2), (2, 3), (4, 5), (3, 4)]
PATTERN = wb.Pattern(6, EDGES)
CITIES = ["Rome", "Oslo", "Bern", "Kyiv", "Riga", "Graz"]
LISTED = "".join(f"{a + 1} {b + 1}\n" for a, b in EDGES)


def as_json(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


WRITERS = {
    "g.gml": nx.write_gml,
    "g.gml.gz": nx.write_gml,
    "g.graphml.bz2": nx.write_graphml,
    "g.gexf": nx.write_gexf,
    "g.net": nx.write_pajek,
    "g.edgelist": nx.write_edgelist,
    "g.adjlist": nx.write_adjlist,
    "adjacency.txt": nx.write_adjlist,
    "multiline.txt": nx.write_multiline_adjlist,
    "links.json": as_json(nx.node_link_data),
    "adjacency.json": as_json(nx.adjacency_data),
    "g.cyjs": as_json(nx.cytoscape_data),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_each_format_of_networkx_gives_the_graph_and_its_names(tmp_path, name, kind):
    path = tmp_path / name
    WRITERS[name](kind(EDGES), path)
    assert wb.read_pattern(path) == PATTERN
    WRITERS[name](nx.relabel_nodes(kind(EDGES), dict(enumerate(CITIES))), path)
    assert wb.read_pattern(path, names=CITIES) == PATTERN
    assert set(wb.read_names(pattern=path)) == set(CITIES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_gexf_is_decoded_once(save, encoding):
    xml = "\n".join(nx.generate_gexf(nx.Graph([("Malmö", "Rome")]))).replace("&#246;", "ö")
    path = save(f'<?xml version="1.0" encoding="{encoding}"?>\n{xml}'.encode(encoding))
    assert wb.read_names(pattern=path) == ("Malmö", "Rome")


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(("name", "write"), [("g.g6", nx.to_graph6_bytes), ("g.s6", nx.to_sparse6_bytes)])
def test_graph6_and_sparse6(save, name, write, header):
    assert wb.read_pattern(save(write(nx.from_numpy_array(PATTERN.z_mask), header=header), name)) == PATTERN


@pytest.mark.parametrize(
    "content",
    [
        "% by igraph\n*Vertices 6\n*Edges\n" + LISTED,
        "*Network x\n*vertices 6\n*Arcs\n1 4\n\n*Edges\n" + LISTED,
        "graph [\n"
        + "".join(f"node [ id {k} ]\n" for k in range(6))
        + "".join(f"edge [ source {a} target {b} ]\n" for a, b in EDGES * 2)
        + "]",
        "LEDA.GRAPH\nstring\nint\n-2\n6\n" + "|{}|\n" * 6 + "7\n" + LISTED.replace("\n", " 0 |{}|\n"),
        "%%MatrixMarket matrix coordinate pattern general\n% a remark\n6 6 7\n" + LISTED,
        "6\n" + LISTED,
        "6 6 7\n" + LISTED,
        "# 6 7\n" + LISTED,
        "6 7\n" + LISTED.replace("\n", " 0.5\n"),
        "# FromNodeId\tToNodeId\n" + LISTED.replace(" ", "\t"),
    ],
)
def test_graphs_as_other_programs_write_them(save, content):
    assert wb.read_pattern(save(content)) == PATTERN


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("6 7\n" + LISTED, "line 1: '6 7' could count the nodes and the edges"),
        ("7 6\n" + LISTED, "line 1: '7 6' could count"),
        ("6 7\n" + "".join(f"{a} {b}\n{b} {a}\n" for a, b in EDGES), "line 1: '6 7' could count"),
        ("1 1 2\n2 1 3\n3 2 3\n4 3 4", "could number the edges"),
        ("0 1 2\n1 2 3\n2 3 4\n3 4 0\n4 0 1", "weights, or second neighbours"),
        ("source,target,up\na,b,true\nb,c,false", "line 3: 'false' could mean a link or none"),
        ("// ours\nstrict graph G {\n a -- b;\n}", "DOT format"),
        ("digraph{a->b}", "DOT format"),
        ("c a graph\np edge 3 2\ne 1 2\ne 2 3", "DIMACS format"),
        ("*Vertices 3\n*Edgeslist\n1 2 3", "Pajek.*must be followed by"),
        ("*Vertices 3\n*Edges\n1 2\n2 4", "Pajek.*'2 4' is no edge"),
        ("*Vertices 3\n1 a\n2 b\n3 a\n*Edges\n1 2\n2 3", "one label"),
        ("graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 2 ] ]", "GML.*undefined target"),
        ("\n".join(nx.generate_gexf(nx.path_graph(3))).replace('target="2"', 'target="7"'), "the id '7'"),
        ('{"nodes": [{"id": 1}, {"id": 2}], "links": [{"source": 0, "target": 1}]}', "the id '0'"),
        ('{"format": "workbench.design"}', "is JSON, holds no graph"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 0,5", "line 3: '1 2 0,5' is no entry"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1", "an entry twice"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 3\n1 2\n2 3", "truncated"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 0", "0 is stored"),
        ("%%MatrixMarket matrix array real general\n99999 99999\n1", "above the limit"),
        (gzip.compress(LISTED.encode(), mtime=0)[:-9], "truncated.*gzip"),
    ],
)
def test_a_graph_that_is_not_read_is_refused_with_its_true_cause(save, content, message):
    with pytest.raises(wb.InputError, match=message):
        wb.read_pattern(save(content))


def test_a_first_line_is_an_edge_under_a_header_and_in_doubt_if_it_nearly_counts(save):
    assert wb.read_pattern(save("source target\n6 7\n" + LISTED)).n == 7
    with pytest.warns(wb.WorkbenchWarning, match="line 1: '6 7' could count.*read as an edge"):
        assert wb.read_pattern(save("6 7\n" + LISTED[:-4])).n == 7


def test_a_graph_from_networkx_can_take_the_order_of_its_file(save):
    path = save("".join(f"{a} {b}\n" for a, b in EDGES))
    graph = nx.read_edgelist(path)
    with pytest.warns(wb.WorkbenchWarning, match="own order, '0', '3', '5'"):
        assert wb.Pattern.from_graph(graph) != wb.read_pattern(path)
    assert wb.Pattern.from_graph(graph, names=sorted(graph, key=int)) == wb.read_pattern(path)


def test_errors_name_the_nodes_as_the_files_do(save):
    links = save("from,to,latency\nRome,Oslo,1\nOslo,Bern,1\nBern,Rome,1\nBern,Kyiv,1")
    for pattern in wb.read_pattern(links), wb.read_timing(1, links).pattern:
        with pytest.raises(wb.InfeasibleError, match=r"fewer at resolvent 'Kyiv'\."):
            wb.solve_design(pattern, "slem")
    with pytest.raises(wb.InfeasibleError, match="fewer at resolvents '1', '3'"):
        wb.solve_design(wb.read_pattern(save("1 2\n2 3")), "slem")


SPARSE = {
    "m.mtx": mmwrite,
    "m.npz": sparse.save_npz,
    "m.rua": lambda path, matrix: hb_write(path, matrix.tocsc()),
    "m.mat": lambda path, matrix: savemat(path, {"x": matrix}),
}


@pytest.mark.parametrize("name", SPARSE)
def test_each_sparse_format_of_scipy(tmp_path, name):
    path, design = tmp_path / name, wb.malitsky_tam(5)
    SPARSE[name](path, sparse.csr_array(design.Z))
    assert wb.read_matrix(path).tolist() == design.Z.tolist()
    SPARSE[name](path, nx.to_scipy_sparse_array(nx.DiGraph(EDGES), nodelist=range(6), dtype=float))
    assert wb.read_pattern(path) == PATTERN
    doubt = pytest.warns(wb.WorkbenchWarning) if name == "m.mat" else pytest.raises(wb.InputError)
    with doubt:
        wb.read_timing(1, path)


def test_a_dense_matrix_market_file(tmp_path):
    for name, matrix in ("W", wb.ryu().W), ("Z", wb.ryu().Z):
        mmwrite(tmp_path / f"{name}.mtx", matrix)
    assert wb.read_design(tmp_path / "W.mtx", tmp_path / "Z.mtx") == wb.ryu()


def octave(name, matrix):
    rows = "".join(" " + " ".join(map(str, row)) + "\n" for row in matrix)
    return f"# name: {name}\n# type: matrix\n# rows: {len(matrix)}\n# columns: {len(matrix[0])}\n{rows}\n\n"


def test_octaves_text_format_keeps_its_variables_apart(save):
    design = wb.ryu()
    note = "# name: note\n# type: string\n# elements: 1\n# length: 4\nours\n\n\n"
    start = "# Created by Octave 9.2.0\n" + note
    assert wb.read_design(save(start + octave("W", design.W) + octave("Z", design.Z), "d.mat")) == design
    assert wb.read_matrix(save(start + octave("x", [[1, 2]]))).tolist() == [[1, 2]]
    assert wb.read_timing(save(octave("mu", [[0], [1]]) + octave("t", [[6], [2]])), 1).compute.tolist() == [
        6,
        2,
    ]
    for content, message in [
        (octave("W", design.W).replace("matrix", "sparse matrix"), "Octave's text format for sparse matrix"),
        (octave("W", design.W).replace("rows: 3", "rows: 4"), "truncated"),
        ("# name: s\n# type: scalar struct\n" + octave("W", design.W), "Octave's text format.*struct"),
    ]:
        with pytest.raises(wb.InputError, match=message):
            wb.read_matrix(save(content, "d.mat"))


def matlab_object(name, kind):
    """An object as MATLAB stores it: class 17, three texts, and an array that points to its contents."""

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    def flags(matlab_class):
        return element(6, struct.pack("<II", matlab_class, 0))

    def array(matlab_class, code, data, size):
        shape = element(5, struct.pack("<ii", size, 1))
        return element(14, flags(matlab_class) + shape + element(1, b"") + element(code, data))

    texts = b"".join(element(1, text.encode()) for text in (name, "MCOS", kind))
    pointer = array(13, 6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1), 6)
    return element(14, flags(17) + texts + pointer), array(9, 2, bytes(8), 8)


def with_object(arrays, name, kind):
    file = io.BytesIO()
    savemat(file, arrays)
    variable, workspace = matlab_object(name, kind)
    return file.getvalue()[:128] + variable + file.getvalue()[128:] + workspace


def test_a_matlab_file_with_a_string_is_read(save):
    design = wb.ryu()
    path = save(with_object({"W": design.W, "Z": design.Z}, "note", "string"), "d.mat")
    assert loadmat(path)["W"].tolist() == design.W.tolist()
    assert wb.read_design(path) == design
    assert wb.read_matrix(save(with_object({"x": [[1, 2]]}, "note", "string"), "d.mat")).tolist() == [[1, 2]]
    with pytest.raises(wb.InputError, match="latency holds table data"):
        wb.read_timing(1, save(with_object({"x": design.W}, "latency", "table"), "d.mat"))


@pytest.mark.parametrize("store", [savemat, lambda path, arrays: np.savez(path, **arrays)])
def test_a_design_is_found_beside_scalars_and_texts(tmp_path, store):
    path, design = tmp_path / ("d.mat" if store is savemat else "d.npz"), wb.ryu()
    store(path, {"alpha": 2.0, "form": "v", "W": design.W, "Z": design.Z})
    assert wb.read_design(path) == design


def test_a_plain_table_loads_no_heavy_library(save):
    code = (
        f"import sys, workbench as wb; wb.read_pattern({str(save(LISTED))!r})\n"
        "print({'networkx', 'scipy', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
