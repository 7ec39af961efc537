import pytest

from epiplan import load_model, solve

INFECTION = "transmission * (1 - effectiveness * lockdown)**2 * S * I"


@pytest.fixture(scope="session")
def lockdown():
    return load_model("lockdown")


@pytest.fixture(scope="session")
def benchmark():
    return solve("lockdown", method="hjb")


@pytest.fixture(scope="session")
def variants(lockdown):
    """Models that are not built in."""
    seir = lockdown.replace(
        name="seir",
        compartments={"E": {"role": "infected"}},
        flows={
            "infection": {"from": "S", "to": "E", "rate": INFECTION},
            "onset": {"from": "E", "to": "I", "rate": "E / 5"},
        },
    )
    waning = {"waning": {"from": "R", "to": "S", "rate": "R / 365"}}
    closed = lockdown.replace(
        compartments={"D": None},
        flows={"death": None, "recovery": {"from": "I", "to": "R", "rate": "removal * I"}},
        definitions={"death": "removal * death_risk * I"},
    )
    sirs = closed.replace(name="sirs", flows=waning)
    return {
        "seir": seir,
        "sirs": sirs,
        "sirs, slow discount": sirs.with_parameters(vaccine_rate=0, interest_rate=0.02),
        "sirs with deaths": lockdown.replace(flows=waning),
        "sis": closed.replace(
            compartments={"R": None, "S": {"initial": "rest", "role": "susceptible"}},
            flows={"recovery": {"from": "I", "to": "S", "rate": "removal * I"}},
        ),
        "linear control": lockdown.replace(
            flows={"infection": {"from": "S", "to": "I", "rate": "transmission * (1 - lockdown) * S * I"}}
        ),
        "imports": lockdown.replace(flows={"imports": {"from": "S", "to": "I", "rate": "1e-5 * S"}}).with_parameters(
            initial_infected=0
        ),
        "two controls": lockdown.replace(
            controls={"isolation": {"max": 0.1, "restriction": False}},
            flows={"isolated": {"from": "I", "to": "R", "rate": "isolation * I"}},
            costs={"tracing": "0.5 * isolation**2"},
        ),
        "fatigue": lockdown.replace(
            compartments={"F": {"population": False}},
            flows={"tiring": {"to": "F", "rate": "lockdown"}, "resting": {"from": "F", "rate": "F / 60"}},
            costs={"fatigue": "lockdown * F / 365 / 50"},
        ),
        "unmarked": seir.replace(compartments={"S": "0.98", "E": "0", "I": "0.01"}),
    }
