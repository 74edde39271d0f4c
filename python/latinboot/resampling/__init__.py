"""The experiment behind `bootstrap`: a scheme, driven by a design."""
