import re

import pytest

import epiplan
from epiplan.studies.plan.reports.rule_report import example

TITLE = "<script>alert(1)</script> =The Very Long Name of the United Provinces of Somewhere and Elsewhere"
JARGON = r"--|\w_\w|(?i:solver|posterior|cvar|GDP's)"


@pytest.mark.parametrize(
    "flags",
    [(), ("--fixed",), ("--previous", "before")],
    ids=["rule", "path", "after another plan"],
)
def test_the_brief_is_one_page_of_plain_words(cli, browser, tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    epiplan.example().to_csv("deaths.csv", index=False)
    words = ("plan", "deaths.csv", "--population", "5,000,000", "--draws", 40, "--no-frontier")
    if "--previous" in flags:
        # So early, a check fails, and the brief is at its longest.
        assert (
            cli(*words, "--as-of", "2020-03-02", "--no-bands", "--set", "fatality=0.01", "-o", "before").exit_code == 0
        )
        flags = (*flags, "--as-of", "2020-03-09")
    outcome = cli(*words, *flags, "--title", TITLE, "--gdp-per-capita", "50 000", "--currency", "<b>kr", "-o", "out")
    assert outcome.exit_code == 0, outcome.stderr
    result = epiplan.load("out")
    assert len(outcome.stdout.splitlines()) - len(result.warnings) <= 21

    page = browser.new_page()
    page.goto((tmp_path / "out" / "brief.html").as_uri())
    text = page.inner_text("body")
    assert text.startswith(f"{TITLE}: plan as of ")
    assert len(text.split()) < 400
    assert not re.findall(JARGON, text)
    assert all(each in text for each in ("Doing nothing", "Carrying on", "billion <b>kr", "Example only", "vaccine"))
    assert page.locator("img").evaluate_all("all => all.map(each => each.naturalWidth > 0)") == [True]
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True))) == 1
    page.close()

    chosen = result.scenarios[result.recommended]
    stated = re.search(r"Expect ([\d,]+) \(([\d,]+) to ([\d,]+)\) further deaths", result.headline).groups()
    exact = (chosen.deaths_people_median, chosen.deaths_people_low, chosen.deaths_people_high)
    assert [float(each.replace(",", "")) for each in stated] == [float(f"{each:.2g}") for each in exact]


def test_an_example_multiplies_published_effects_and_admits_when_they_fall_short():
    assert example(0.0) == "no measures"
    assert example(0.6).endswith(f"(a cut of {1 - 0.58 * 0.73:.0%} in 2020)")
    assert "needs still more" in example(0.89)
