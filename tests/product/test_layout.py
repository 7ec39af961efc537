"""The shape of the tree. Import-linter checks the layers, and the circles between siblings."""

from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

ROOT = Path(__file__).resolve().parents[2]


def test_no_module_imports_itself_by_any_route():
    graph = grimp.build_graph("epiplan", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(graph.modules) > 100


def test_no_folder_has_more_than_about_a_dozen_files():
    files = (path for top in ("src", "tests", "docs", "benchmarks") for path in (ROOT / top).rglob("*.*"))
    counts = Counter(path.parent for path in files if path.is_file() and "__" not in str(path.relative_to(ROOT)))
    assert {str(folder): count for folder, count in counts.items() if count > 13} == {}


def test_a_study_computes_holds_and_words_in_separate_files():
    graph = grimp.build_graph("epiplan", cache_dir=None)
    results = [
        module for module in graph.modules if module.startswith("epiplan.studies") and module.endswith(".result")
    ]
    assert len(results) >= 8
    for result in results:
        run, report = (result.replace(".result", ending) for ending in (".run", ".report"))
        assert graph.direct_import_exists(importer=run, imported=report)
        assert not graph.direct_import_exists(importer=run, imported="epiplan.report.text")
        assert not graph.chain_exists(importer=result, imported=report)
