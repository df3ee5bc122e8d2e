"""One folder a question: its options, its numbers, its figures and its page.

A folder's `__init__` holds its commands, and imports the rest inside them, so that --help is
instant.
"""

# Each public function that is also a command, with its folder.
COMMANDS = {
    "download": "download",
    "check": "check",
    "fit_mle": "fit",
    "fit_hierarchical": "fit",
    "write_report": "fit",
    "predict": "predict",
    "reinfect": "reinfect",
    "treat": "treat",
    "trial": "trial",
    "plan": "plan",
    "isolate": "isolate",
    "forecast": "forecast",
    "compare": "compare",
    "reproduce": "reproduce",
    "validate_prior": "prior",
    "validate_sensitivity": "sensitivity",
    "validate_calibration": "calibration",
    "validate_forecasts": "held_out",
    "validate_trial": "sham_trials",
    "validate_onset": "onset",
    "validate_reinfection": "later_infections",
    "validate_infectiousness": "infectiousness",
}
