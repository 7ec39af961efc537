"""The journal: what a rerun keeps, repeats and refuses."""

import pytest

import epiplan
from epiplan import sweep
from epiplan.errors import InputError
from epiplan.studies.sweep.points import journal
from epiplan.studies.sweep.points import runner as point

VARY = {"a": "0:1:6"}


@pytest.fixture
def tried(monkeypatch):
    """The first parameter of each run that is made. Runs raise what `faults` holds for them, once."""

    class Tried(list):
        pass

    seen, real = Tried(), point.Runner._simulate
    seen.faults = {}

    def simulate(self, system):
        seen.append(system.numbers.parameters[0])
        if seen[-1] in seen.faults:
            raise seen.faults.pop(seen[-1])
        return real(self, system)

    monkeypatch.setattr(point.Runner, "_simulate", simulate)
    return seen


@pytest.fixture
def again(algebra, tmp_path):
    return lambda model=algebra, vary=VARY, **more: sweep(model, vary, workers=1, checkpoint=tmp_path, **more)


def test_interrupted_sweep_makes_only_the_runs_left(algebra, again, tried):
    tried.faults[0.6] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        again()
    resumed = again()
    again()
    assert tried == [0, 0.2, 0.4, 0.6, 0.6, 0.8, 1]
    assert resumed.to_json() == sweep(algebra, VARY, workers=1).to_json()


def test_a_crash_is_tried_again_and_bad_input_is_not(again, tried):
    tried.faults |= {0.2: MemoryError(), 0.4: InputError("No.")}
    assert again().summary["failed"] == 2
    assert again().summary["failed"] == 1
    assert tried[6:] == [0.2]


def test_journal_cut_anywhere_resumes_to_the_same_file(again, tmp_path):
    expected, path = again().to_json(), tmp_path / journal.NAME
    whole = path.read_bytes()
    ends = [index for index, byte in enumerate(whole) if byte == ord("\n")]
    for cut in [0, 3, 12, *[end + shift for end in ends[:3] + ends[-1:] for shift in (-7, 0, 1)]]:
        path.write_bytes(whole[:cut])
        assert again().to_json() == expected
        assert path.read_bytes() == whole


@pytest.mark.parametrize(("line", "repeated"), [(3, [0.2]), (1, [0, 0.2, 0.4, 0.6, 0.8, 1])])
def test_a_damaged_line_is_not_believed(again, tried, tmp_path, line, repeated):
    expected, path = again().to_json(), tmp_path / journal.NAME
    lines = path.read_bytes().splitlines(keepends=True)
    lines[line] = lines[line].replace(b"[1.", b"[7.").replace(b"loss", b"lots")
    path.write_bytes(b"".join(lines))
    assert again().to_json() == again().to_json() == expected
    assert tried[6:] == repeated


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"vary": {"a": "0:1:7"}}, "a was 6 values"),
        ({"vary": {"a": [0, 0.1, 0.4, 0.6, 0.8, 1]}}, "the points changed"),
        ({"parameters": {"k": 2}}, "k was 0.0 and is now 2.0"),
        ({"initial": {"X": 0.5}}, "the model changed"),
        ({"days": 0.5}, "days was not given"),
        ({"seed": 1}, "seed was 0"),
    ],
)
def test_different_inputs_are_refused_and_nothing_is_touched(again, tmp_path, change, named):
    again()
    before = (tmp_path / journal.NAME).read_bytes()
    with pytest.raises(InputError, match=f"different inputs.*{named}"):
        again(**change)
    assert (tmp_path / journal.NAME).read_bytes() == before


def test_an_edited_equation_is_a_different_input(algebra, again):
    again()
    with pytest.raises(InputError, match="the model changed"):
        again(algebra.replace(costs={"price": "a + b"}))


@pytest.mark.parametrize("method", ["direct", "hjb"])
def test_another_solved_policy_is_a_different_input(again, method):
    first, second = (epiplan.solve("lockdown", method=method, parameters={"value_of_life": v}) for v in (20, 30))
    kept = again("lockdown", {"fatality": [0.01]}, policy=first.policy)
    assert kept.to_frame()["loss"][0] == pytest.approx(first.loss)
    assert again("lockdown", {"fatality": [0.01]}, policy=first.policy).to_json() == kept.to_json()
    with pytest.raises(InputError, match="the policy changed"):
        again("lockdown", {"fatality": [0.01]}, policy=second.policy)


def test_a_mistake_that_failed_every_point_does_not_block_its_correction(again):
    with pytest.raises(InputError, match="Every point failed"):
        again(vary={"a": [5, 6]})
    assert again().summary["succeeded"] == 6


def test_someone_elses_file_is_left_alone(again, tmp_path):
    (tmp_path / journal.NAME).write_text("my notes on this sweep\n")
    with pytest.raises(InputError, match="cannot be checked"):
        again()
    assert (tmp_path / journal.NAME).read_text() == "my notes on this sweep\n"


def test_two_sweeps_cannot_share_a_folder(again, tmp_path):
    with journal.opened(tmp_path, {}), pytest.raises(InputError, match="Another sweep is running"):
        again()
