"""The boundary value solver: environments, Lévy terms, ruin by cause, and the transforms for a finite horizon."""
