"""Tiers of restriction that follow the weekly counts: the rule that does best across many draws."""
