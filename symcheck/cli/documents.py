"""The commands that write equations, documents, pictures and models."""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path

from symcheck.analysis.construction import Construction, graph_of_equations, product_of
from symcheck.analysis.result import task_of
from symcheck.cli import inputs, pictures
from symcheck.cli.progress_display import say
from symcheck.errors import InputError
from symcheck.files import write_whole
from symcheck.formats import loading
from symcheck.formulas.layout import Layout
from symcheck.formulas.tex import aligned
from symcheck.models.ctmc import CTMC
from symcheck.models.dta import DTA
from symcheck.syntax.arithmetic import written
from symcheck.views import derivation, drawing, plots


def _deliver(content: str | bytes, options: Namespace) -> None:
    if options.output:
        write_whole(options.output, content)
    elif isinstance(content, str):
        say(content)
    elif sys.stdout.isatty():
        raise InputError("this format is not text; name a file with -o")
    else:
        sys.stdout.buffer.write(content)


def _refuse_values(unused: dict[str, str]) -> None:
    if unused:
        raise InputError(f"a model on its own keeps its parameters symbolic, so '{next(iter(unused))}' takes no value")


def equations(options: Namespace) -> None:
    construction, latex = Construction(task_of(inputs.result(options))), options.format == "latex"
    if options.iterate is not None:
        system = construction.volterra
        layout = Layout.of((), system.substitute(system.probability, system.iterate(options.iterate)), ())
        counted = "jumps at a rate" if product_of(construction).chain.timers else "jumps"
        return say(
            aligned(layout.latex_rows(rf"\Pr\nolimits^{{{options.iterate}}}"))
            if latex
            else layout.text(f"P within {options.iterate} {counted}")
        )
    graph = construction.region_graph if options.kind == "linear" else graph_of_equations(construction)
    kinds = [options.kind] if options.kind else ["volterra"] if graph.recurring else ["volterra", "pde"]
    titles = {
        "volterra": "Volterra system; the answer is {} in its least solution",
        "pde": "PDE system with initial and boundary conditions; the answer is {}, with that much time allowed",
        "linear": "Linear system; the answer is {}",
    }
    sections = ["\n".join(["Vertices", *map(str, graph.vertices)])]
    for kind in kinds:
        found = getattr(construction, "linear_system" if kind == "linear" else kind)
        sections += [titles[kind].format(written(found.probability)), found.latex() if latex else str(found)]
    if latex:
        sections = [part if part.startswith("\\begin") else "% " + part.replace("\n", "\n% ") for part in sections]
    return say("\n\n".join(sections).replace("\n\n", "\n" if latex else "\n\n"))


def derive(options: Namespace) -> None:
    text = derivation.derive(
        inputs.result(options), options.output, format=options.format, at=inputs.assignments(options.at, "--at")
    )
    if not options.output:
        say(text)


def _automaton(options: Namespace) -> DTA:
    task = task_of(inputs.result(options))
    return task.question.automaton(task.bindings)


def draw(options: Namespace) -> None:
    if not inputs.has_spec(options) or options.what == "chain":
        subject, unused = inputs.model(options)
        _refuse_values({} if inputs.has_spec(options) else unused)
        if options.what and options.what != ("chain" if isinstance(subject, CTMC) else "automaton"):
            raise InputError(f"drawing the {options.what} needs both a chain and a specification")
    elif options.what == "automaton":
        subject = _automaton(options)
    else:
        construction = Construction(task_of(inputs.result(options)))
        regions = "unpruned_region_graph" if options.unpruned else "region_graph"
        subject = getattr(construction, "product" if options.what == "product" else regions)
    suffix = Path(options.output or "-.dot").suffix.lower()
    _deliver(drawing.draw(subject, format=options.format or drawing.SUFFIXES.get(suffix, suffix)), options)


def plot(options: Namespace) -> None:
    if options.sensitivity == bool(options.over):
        raise InputError("give --over once or twice for curves or a heat map, or --sensitivity for a bar chart")
    figure = pictures.new_figure(plots.FIGURE_SIZE)
    kind = pictures.kind_of(options.output)
    if kind not in pictures.KINDS:
        raise InputError("a plot is written as .png, .svg, .pdf or .eps")
    result, values = inputs.unset(options)
    if options.sensitivity:
        plots.plot_sensitivities(result, values, ax=figure.subplots())
    else:
        grid = inputs.grid(options.over, plots.POINTS[2])
        if all(len(values) <= plots.MOST_CURVES for values in list(grid.values())[1:]):
            grid = inputs.grid(options.over, plots.POINTS[1])
        plots.plot(inputs.with_values(result, values), grid, digits=options.digits, ax=figure.subplots())
    write_whole(options.output, pictures.rendered(figure, kind))


def convert(options: Namespace) -> None:
    model, unused = (_automaton(options), {}) if inputs.has_spec(options) else inputs.model(options)
    _refuse_values(unused)
    if options.output and not options.format:
        loading.save(model, options.output)
    else:
        _deliver(loading.dumps(model, options.format or ("prism" if isinstance(model, CTMC) else "dta")), options)
