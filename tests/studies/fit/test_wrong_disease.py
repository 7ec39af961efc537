import pandas as pd
import pytest

import epiplan
from epiplan.reader.diseases import diseases_in
from epiplan.studies.fit import sources
from epiplan.studies.fit.disease_report import wrong_disease

SERIES = epiplan.example()


def read(data, model="covid", also=None, **reading):
    return sources.read(data, epiplan.load_model(model), 5e6, None, also, reading)


@pytest.fixture
def saved(tmp_path):
    def save(name, frame=SERIES):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        frame.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("diseases", "texts"),
    [
        (("COVID-19",), "SARS-CoV-2|SARSCoV2_pos|sars2_cases|COVID19Deaths|2019-nCoV|SARS coronavirus 2|新冠死亡"),
        (("SARS",), "sars2003_who.csv|SARS2003|SARS-CoV|SARS coronavirus"),
        (("mpox",), "Monkeypox|viruela del mono|variole_du_singe|MPOX2022"),
        (("Ebola",), "EVD deaths|ébola"),
        (("measles",), "rougeole|casos_sarampión|Masernfälle"),
        (("influenza",), "wk inc flu hosp|grippe|H1N1|non-covid influenza"),
        (("rubella",), "German measles"),
        (("COVID-19", "influenza"), "flu_and_covid"),
        ((), "SARI|fluid|influence|parainfluenza|Haemophilus influenzae|non_covid_deaths|coronary|Marburg|delta"),
    ],
)
def test_diseases_are_known_by_their_common_names(diseases, texts):
    assert {text: diseases_in(text) for text in texts.split("|")} == dict.fromkeys(texts.split("|"), diseases)


@pytest.mark.parametrize(
    ("file", "model"),
    [
        ("mpox_timeseries_country.csv", "mpox"),
        ("sars2003_who.csv", "sars"),
        ("ebola_kikwit_1995.export.csv", "ebola"),
        ("influenza_england_1978_school.export.csv", "influenza-seasonal"),
    ],
)
def test_real_files_name_their_model_before_any_other_question(shared_data, file, model):
    with pytest.raises(epiplan.AmbiguousInput, match=f"Give --model {model}.* rename the file"):
        epiplan.fit(shared_data / "outbreaks" / file, 1e6)


@pytest.mark.parametrize("command", ["fit", "forecast", "plan"])
def test_each_command_stops_and_writes_the_one_that_settles_it(cli, shared_files, command):
    outcome = cli(command, shared_files / "mpox_named.csv", "--population", "1e6", "--model", "covid")
    assert outcome.exit_code == 2
    assert outcome.stderr.rstrip().endswith("--population 1e6 --model mpox")


def test_the_column_outranks_the_file_and_the_file_the_other_headers(saved):
    both = saved("flu.csv", SERIES.assign(covid_deaths=SERIES["deaths"], measles_tests=1))
    assert read(both, column="covid_deaths").observed == read(both, "influenza", column="deaths").observed == "deaths"
    with pytest.raises(epiplan.InputError, match=r"the file is called 'flu.csv'"):
        read(both, column="deaths")
    with pytest.raises(epiplan.AmbiguousInput) as question:
        read(both)
    assert question.value.option == "column"
    with pytest.raises(epiplan.InputError, match=r"another column is called 'measles_tests'.*--model measles"):
        read(SERIES.assign(measles_tests=1), column="deaths")
    with pytest.raises(epiplan.InputError, match=r"--also cases: .*--model mpox"):
        read(SERIES.assign(covid_deaths=SERIES["deaths"], mpox=7), column="covid_deaths", also={"cases": "mpox"})


def test_rows_name_a_disease_too(saved):
    long = saved("covid.csv", pd.concat([SERIES.assign(pathogen=name) for name in ("SARS-CoV-2", "Influenza A")]))
    assert read(long, where={"pathogen": "SARS-CoV-2"}).main.naming.diseases == ("COVID-19",)
    for choice in ({"where": {"pathogen": "Influenza A"}}, {"region": "Influenza A"}):
        with pytest.raises(epiplan.InputError, match="the rows are marked 'Influenza A'"):
            read(long, **choice)


def test_a_folder_a_place_and_a_patients_other_ills_name_nothing(saved):
    frame = SERIES.assign(city="Corona", hiv="no", flu_vaccinated="no")
    assert read(saved("mpox/counts.csv", frame), "ebola", where={"city": "Corona"}).main.naming.diseases == ()


def test_a_disease_with_no_model_points_to_writing_one(saved):
    with pytest.raises(epiplan.InputError, match=r"No built-in model is of cholera.*extends `outbreak`"):
        read(saved("cholera.csv"))


def test_a_users_model_is_of_what_it_is_named_for(saved, tmp_path):
    for name, parent in (("monkeypox", "covid"), ("mine", "outbreak")):
        (tmp_path / f"{name}.toml").write_text(f'format = 1\nextends = "{parent}"')
        assert read(saved("mpox.csv"), tmp_path / f"{name}.toml").model.name == name
    with pytest.raises(epiplan.InputError, match="the model monkeypox is of mpox"):
        read(saved("covid.csv"), tmp_path / "monkeypox.toml")


@pytest.mark.parametrize(
    ("model", "file", "advice"),
    [
        ("covid", "omicron.csv", "--model covid-omicron"),
        ("covid-omicron", "omicron.csv", None),
        ("influenza", "flu.csv", "--model influenza-seasonal"),
        ("influenza-2009", "flu.csv", None),
    ],
)
def test_the_wrong_variant_only_warns(saved, model, file, advice):
    counts = read(saved(file), model)
    assert [advice in each for each in wrong_disease(counts.model, counts.main)] == [True] * bool(advice)


def test_an_assumed_disease_is_said_first(cli, saved):
    said, words = (
        "COVID-19 of 2020 is assumed; --model",
        ("fit", saved("deaths.csv"), "--population", 5e6, "--no-bands"),
    )
    assert said in cli(*words).stdout.splitlines()[0]
    assert said not in cli(*words, "--model", "covid").stdout
    assert said in epiplan.fit(SERIES, 5e6, bands=False).headline
