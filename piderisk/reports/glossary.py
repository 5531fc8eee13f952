"""What a report calls each formula, and what it is in a line."""

import re

_FORMULAS = {
    "psi": ("Solved curve", ""),
    "simulated": ("Simulation", ""),
    "exact": ("Closed form", "An exact formula for this model, which shares no code with the solver."),
    "lundberg": ("Lundberg upper bound", "A constant times exp(−R u), where R is the adjustment coefficient."),
    "lundberg_lower": ("Lundberg lower bound", "A smaller constant times exp(−R u)."),
    "finite_time_lundberg": ("Finite-time Lundberg bound", "The best exponential bound for this horizon."),
    "asmussen_nielsen": ("Asmussen–Nielsen bound", "Lundberg's bound with a local R at each level of the reserve."),
    "discounted": ("Discounted bound", "An exponential bound on the present value of the losses."),
    "power": ("Power bound", "A bound that falls as a power of u, for a reserve that is invested."),
    "pollaczek_khinchine": (
        "Pollaczek–Khinchine upper",
        "Ruin at any time, with each record loss rounded up to a lattice, which coarsens as u grows.",
    ),
    "pollaczek_khinchine_lower": ("Pollaczek–Khinchine lower", "The same with each record rounded down."),
    "cramer_lundberg": ("Cramér–Lundberg", "C exp(−R u), the limit for large u under light tails."),
    "subexponential": ("Subexponential", "Ruin by one large claim, the limit for large u under heavy tails."),
    "stable": ("Stable-motion limit", "Ruin by one large claim or one large fall of the stable motion."),
    "power_tail": ("Power tail", "C / u to the power β, the limit for large u where ψ falls as a power."),
    "de_vylder": ("De Vylder", "A model with exponential claims that has the same first three moments."),
    "diffusion": ("Diffusion", "A Brownian motion with the same mean and variance."),
}
_FIELD = re.compile(r"^([\w.\[\]]+):( (?:is|are|has|have|depends)\b)?")
_POINTER = re.compile(r" (?:See|Use) (?:adjustment_coefficient|tail_exponent|error\(u\))[^.]*\.$")  # for programmers


def label(name: str) -> str:
    return _FORMULAS.get(name, (name.replace("_", " ").capitalize(), ""))[0]


def meaning(name: str) -> str:
    return _FORMULAS.get(name, ("", ""))[1]


def as_sentence(reason: str) -> str:
    """Turns "horizon: is 1, but ..." into "The horizon is 1, but ..."."""
    if (field := _FIELD.match(reason)) is None:
        return reason
    subject, rest = field[1].replace(".", " ").replace("_", " "), reason[field.end() :]
    rest = _POINTER.sub("", rest).replace(" inf,", " infinite,")
    if field[2]:
        return f"The {subject}{field[2]}{rest}"
    return rest[1].upper() + rest[2:] if rest.startswith((" the ", " no ")) else f"{subject.capitalize()}:{rest}"
