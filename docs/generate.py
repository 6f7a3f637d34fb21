"""Write the reference pages that follow from the source. A test fails if they are out of date."""

import argparse
import itertools
import os
import sys
import typing
from pathlib import Path

import flatigw_mpi
from flatigw_mpi.analysis.catalogue import TABLES
from flatigw_mpi.cli.parser import build_parser
from flatigw_mpi.job.keys import KEYS
from flatigw_mpi.keys.key import Role
from flatigw_mpi.methods.catalogue import SAMPLERS

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent / "tests"))
from parts import PARTS, keys_of, plan_or_refusal  # noqa: E402

NOTICE = "<!-- Written by docs/generate.py. Change the source, and run that. -->"
COMMON = (
    *("steps", "temperature", "field", "field2", "coupling", "coupling2", "contacts", "s", "s2"),
    *("drift", "total_error", "shortest", "longest", "points", "reliable", "reason"),
)
# By column, or by table.column where it differs.
MEANINGS = {
    "steps": "The length N",
    "temperature": "T",
    "field": "The field on s",
    "field2": "The field on s2",
    "coupling": "The field on s times T. NaN where a field at T = ∞ is no energy.",
    "coupling2": "The same for s2",
    "coupling_total_error": "The same, for the critical coupling",
    "profile.free_energy": "−T ln Z(s), where Z(s) sums over the polymers with that value",
    "profile.probability": "Z(s)/Z",
    "slope": "Of that free energy, from the value before to the value after",
    "contacts": "m, or its mean",
    "s": "The first further count, or its mean",
    "s2": "The second further count, or its mean",
    "reliable": "Whether the row is fit to publish with its error",
    "reason": "Why it is not: one of the [reasons](../explanation/errors.md#reasons). Else empty.",
    "ln_g": "ln of the number of polymers in the bin",
    "visits": "How many samples fell in the bin",
    "effective_samples": "How many equal, independent weights would give this error",
    "count": "The exact number of polymers, after an enumeration",
    "energy": "E, or its mean. In `thermo` it includes −coupling × s.",
    "re": "The real part of a zero",
    "im": "Its imaginary part",
    "leading": "Marks the reliable zero nearest to the positive real axis",
    "reduced": "The visits over those of the most visited bin",
    "flatness": "The least visits over the most, from 0.2 to 0.7 of the largest m",
    "ln_count": "ln of the number of all polymers",
    "connective_constant": "μ, the factor by which that number grows with each step",
    "alive": "The share of attempts that got this far, for samplers that do not branch",
    "free_energy": "−T ln Z",
    "entropy": "In units of Boltzmann's constant",
    "specific_heat": "(⟨E²⟩ − ⟨E⟩²)/T² of the whole polymer, which is dE/dT at fixed couplings",
    "beta": "Δ ln g/ΔE between neighbouring bins",
    "end_to_end_squared": "⟨R_e²⟩. For a star, from its centre. NaN for a ring.",
    "gyration_squared": "⟨R_g²⟩",
    "ratio": "⟨R_g²⟩/⟨R_e²⟩",
    "nu": "ν from ⟨R_g²⟩ at N and N/2. NaN if only N/2 is unreliable.",
    "end_to_end_along": "The part of ⟨R_e²⟩ along a wall",
    "end_to_end_across": "The part across it",
    "gyration_along": "The part of ⟨R_g²⟩ along a wall",
    "gyration_across": "The part across it",
    "observable": "Its name",
    "value": "The result",
    "component": "The place in a plug-in's array, counted row by row from 0",
    "estimator": "How the point at each length was found",
    "x_c": "The critical weight: exp(1/T), or exp(field)",
    "drift": "How far the result moves when the fit is changed",
    "total_error": "The error and the drift, added in quadrature. Quote this one.",
    "temperature_total_error": "The same, for the temperature",
    "field_total_error": "The same, for the field",
    "phi_total_error": "The same, for φ",
    "shortest": "The shortest length in the fit",
    "longest": "The longest length in the fit",
    "points": "The number of lengths in the fit",
    "assumes": "The exponent that the estimator takes from theory",
    "transition.field": "ln x_c",
    "phi": "The crossover exponent φ",
    "transition.temperature": "The critical T; or the one that a run of a sweep held",
    "held_field": "The field on s that it held",
    "held_field2": "The field on s2 that it held",
    "exponent": "`nu`, `gamma` or `mu`; for a ring, `alpha` in the place of `gamma`",
    "ln_z": "ln of the partition function",
    "contacts_variance": "The variance of m",
    "s_variance": "The variance of s",
    "s2_variance": "The variance of s2",
    "covariance": "Of m and s",
    "contacts_s2_covariance": "Of m and s2",
    "s_s2_covariance": "Of s and s2",
    "i": "`contact_map`: a monomer, counted from 0",
    "j": "`contact_map`: a later monomer",
    "r": "`end_distribution`, `density`: the shell from r to r + 1",
    "separation": "`internal_distances`: the bonds between two monomers",
    "layer": "`density` with a wall: the height, in the lattice's units",
    "q": "`structure_factor`: the wave number",
    "quantity": "`shape`: `lambda_1`, `lambda_2`, `lambda_3` or `asphericity`",
    "knot": "`0_1` (the unknot), `3_1`, `4_1`, `5_1`, `5_2` or `other`",
    "probability": "Of that knot",
    "quenched_ln_z": "⟨ln Z⟩ over the realisations",
    "annealed_ln_z": "ln ⟨Z⟩ over the realisations",
    "realisations": "Their number",
    "shut_in": "How many of them hold no polymer of this length",
    "annealed_reliable": "The flag of the annealed average",
    "name": "Of the sequence, in its file",
    "sequence": "Its letters",
    "lowest_energy": "The lowest that was found",
    "degeneracy": "The structures with that energy. Rotations and reflections count as one.",
    "gap": "From it to the next energy that occurs",
    "structure": "As [moves](job-files.md#native-structures), which `native` takes",
    "folding_temperature": "At which the lowest energy has half of Z",
    "peak_temperature": "Of the specific heat's highest peak",
    "folding.specific_heat": "The height of that peak",
    "vant_hoff_ratio": "2 T √C at that peak, over E(T = ∞) − E(0). It is 1 for two-state folding.",
    "proven": "Whether no lower energy can exist, which only enumeration shows",
    "sequences": "How many have it as their one lowest structure",
    "slit": "Midway between two widths",
    "force": "On the walls, over T. It is positive if it pushes them apart.",
}


def table(*rows):
    head, *body = (
        "| " + " | ".join(str(cell).replace("|", r"\|") for cell in row) + " |" for row in rows
    )
    return "\n".join([head, "|---" * len(rows[0]) + "|", *body])


def keys():
    yield "# Keys"
    yield "A job is a set of keys. [Job files](job-files.md) says how to write them."
    yield (
        "A key marked * may be a list, which makes a sweep. A key marked † may change when you "
        "resume. Every key is also a flag, such as `--beta-max 0.8`."
    )
    groups = {
        "The model": [Role.MODEL],
        "How it is sampled": [Role.METHOD, Role.STEERING],
        "What is measured": [Role.STORAGE],
        "The run": [Role.FREE, Role.SCHEDULE],
    }
    for title, roles in groups.items():
        rows = (
            (f"`{name}`" + " \\*" * key.sweeps + " †" * (key.role is Role.FREE), key.described)
            for name, key in KEYS.items()
            if key.role in roles
        )
        yield f"## {title}"
        yield table(("Key", "Meaning"), *rows)


def commands():
    yield "# Commands"
    yield "`flatigw COMMAND --help` prints the same. In a checkout, put `uv run` before `flatigw`."
    (choices,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in choices.choices.items():
        own = [
            one
            for one in parser._actions[1:]
            if one.dest not in KEYS or name in ("export", "report", "merge")
        ]
        yield f"## flatigw {name}"
        yield parser.description + " It takes [keys](keys.md) as flags." * (
            len(own) + 1 < len(parser._actions)
        )
        yield f"```sh\n{parser.epilog.rpartition('example: ')[2]}\n```"
        if rows := [
            (f"`{(one.option_strings or [one.metavar])[0]}`", one.help) for one in own if one.help
        ]:
            yield table(("Argument", "Meaning"), *rows)


def tables():
    yield "# Tables"
    yield (
        "`flatigw export TABLE FILE` prints a table as CSV. The [library](api.md) has a method of "
        "the same name. A column marked ± comes with its standard error, in a column that ends in "
        "`_error`. A column that does not apply to a result is left out."
    )
    yield "A contact has the energy −1, or that of the matrix. A bond has length 1, and k_B = 1."

    yield "These columns mean the same in most tables:"
    yield table(("Column", "Meaning"), *((f"`{one}`", MEANINGS[one]) for one in COMMON))

    def kind(name):
        function = "phase_boundary" if name == "transition" else TABLES[name].function
        maker = getattr(flatigw_mpi, function) if function else getattr(flatigw_mpi.Result, name)
        return typing.get_type_hints(maker)["return"]

    for columns, group in itertools.groupby(
        (name for name in TABLES if not TABLES[name].writes), kind
    ):
        names, fields = list(group), list(columns._names)
        yield f"## {', '.join(names)}"
        yield "\n".join(f"- `{name}`: {TABLES[name].holds}." for name in names)
        shown = {
            one: f"`{one}`" + " ±" * (f"{one}_error" in fields)
            for one in fields
            if one.removesuffix("_error") == one or one.endswith("total_error")
        }
        meanings = {one: MEANINGS.get(f"{names[0]}.{one}") for one in shown}
        common = [shown.pop(one) for one in list(shown) if one in COMMON and not meanings[one]]
        options = [f"`--{option}`" for option in TABLES[names[0]].options]
        if lists := [
            f"{title}: {', '.join(words)}."
            for title, words in (("Options", options), ("Common columns", common))
            if words
        ]:
            yield " ".join(lists)
        rows = ((text, meanings[one] or MEANINGS[one]) for one, text in shown.items())
        yield table(("Column", "Meaning"), *rows)
    yield "## Saved polymers"
    yield "\n".join(f"- `{name}`: {one.holds}." for name, one in TABLES.items() if one.writes)


def combinations():
    yield "# What combines"
    yield "The tests compare each of these with a brute force, or see it refused by name."
    yield "## Parts and samplers"
    yield (
        "These are for the square lattice. `chain` and `auto` add a "
        "[Markov chain](../explanation/methods.md#the-markov-chain) in each case. `flatigw exact` "
        "serves every part. `flatigw tasks` tells you the methods of your own job."
    )

    def methods(sampler, keys):
        plan = plan_or_refusal(sampler=sampler, **keys)
        assert isinstance(plan, str) or bool(plan.markov) == (sampler in ("chain", "auto"))
        return "no" if isinstance(plan, str) else "yes"

    wall = keys_of("wall")
    parts = {"plain walk": {"steps": 9}} | {name: keys_of(name) for name in PARTS}
    parts |= {"held count": wall | {"field": 1}, "window": wall | {"field_min": 0, "field_max": 1}}
    rows = ((name, *(methods(one, keys) for one in SAMPLERS)) for name, keys in parts.items())
    yield table(("", *(f"`{name}`" for name in SAMPLERS)), *rows)
    yield "## Two parts of one model"
    yield "Any two of those parts combine, except these:"
    pairs = {pair: keys for pair in itertools.combinations(PARTS, 2) if (keys := keys_of(*pair))}
    refusals = {pair: plan_or_refusal(**keys) for pair, keys in pairs.items()}
    rows = (
        (" and ".join(pair), why.replace(f"{DOCS.parent}{os.sep}", ""))
        for pair, why in refusals.items()
        if isinstance(why, str)
    )
    yield table(("Parts", "Message"), *rows)


def pages():
    return {
        DOCS / f"reference/{page.__name__}.md": "\n\n".join([NOTICE, *page()]) + "\n"
        for page in (keys, commands, tables, combinations)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
