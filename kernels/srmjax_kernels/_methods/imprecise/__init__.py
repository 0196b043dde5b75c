"""The imprecise model of run reliability."""
