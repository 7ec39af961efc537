"""Alvarez, Argente and Lippi (2020), "A Simple Planning Problem for COVID-19 Lockdown", on the model ``lockdown``."""

from epiplan.papers.alvarez.policy import policy_map, time_paths
from epiplan.papers.alvarez.welfare import antibody_test_value, late_start, welfare_table

__all__ = ["antibody_test_value", "late_start", "policy_map", "time_paths", "welfare_table"]
