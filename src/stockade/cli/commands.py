"""The commands. Each imports what it needs when it runs, so that `--help` is instant."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import stockade
from stockade.cli import options
from stockade.cli.terminal import say, tell

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"stockade {stockade.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    _: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find where a limited protection budget does the most good, with a proof.

    New here? Run `stockade app`. Or run `stockade example` to copy a scenario and edit it.
    """


@app.command(name="app")
def workbench(
    folder: Annotated[Path, Argument(metavar="[FOLDER]", help="Where studies are kept.")] = Path(),
    port: Annotated[
        int | None, Option(metavar="N", min=0, max=65535, help="0 picks a free one. Default: 8765.")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open the workbench: from a dropped file to a plan, in your browser."""
    from stockade.app.server import serve

    def announce(address: str) -> None:
        typer.echo(address)
        tell(f"The workbench keeps its studies in {folder.resolve()}. Ctrl-C ends it.")

    serve(folder, port, browser=not no_browser, announce=announce)


@app.command()
def demo(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write in.")] = Path("out"),
) -> None:
    """Solve the bundled examples and write their reports."""
    from stockade.cli.demo import run_demo

    raise typer.Exit(run_demo(out))


@app.command()
def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Leave out to list all.")] = None,
    folder: Annotated[Path | None, Argument(metavar="[DIR]", help="Default: ./NAME")] = None,
) -> None:
    """List the examples, or copy one to edit."""
    from stockade.cli.demo import copy_example, list_examples

    if name is None:
        list_examples()
    else:
        copy_example(name, folder or Path(name))


@app.command()
def check(
    scenario: options.Scenario,
    changes: options.Changes = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Draw the input in check.html, in this folder.")
    ] = None,
) -> None:
    """Say how a scenario's files are read, and what is in doubt. Solves nothing."""
    from stockade.cli.check import run_check

    raise typer.Exit(run_check(scenario, options.parse_changes(changes), out))


@app.command()
def solve(
    scenario: options.Scenario,
    method: options.MethodName = "auto",
    time_limit: options.TimeLimit = 60.0,
    gap: options.Gap = None,
    absolute_gap: options.AbsoluteGap = None,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    changes: options.Changes = None,
    start: Annotated[Path | None, Option(metavar="PLAN", help="A plan to start from.")] = None,
    export: Annotated[
        Path | None, Option(metavar="FILE.mps", help="Write the method's MIP for another solver.")
    ] = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the best plan for a scenario."""
    from stockade.cli.answer import check_out, deliver
    from stockade.cli.progress import showing_progress

    problem = stockade.load(scenario, options.parse_changes(changes))
    check_out(out, problem, start)
    with showing_progress() as progress:
        result = stockade.solve(
            problem,
            method=method,
            time_limit=time_limit,
            gap=gap,
            absolute_gap=absolute_gap,
            threads=threads,
            seed=seed,
            start=start,
            export=export,
            progress=progress,
        )
    raise typer.Exit(deliver(result, out, as_json=as_json))


@app.command()
def evaluate(
    scenario: options.Scenario,
    plan: Annotated[Path, Argument(metavar="PLAN", help="A plan table, or a result.json.")],
    time_limit: options.TimeLimit = 60.0,
    threads: options.Threads = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    over_budget: Annotated[
        bool, Option("--over-budget", help="Score it even if it is past the count or the budget.")
    ] = False,
) -> None:
    """Score a plan that you already have."""
    from stockade.cli.answer import check_out, deliver
    from stockade.cli.progress import showing_progress

    problem = stockade.load(scenario, options.parse_changes(changes))
    check_out(out, problem, plan)
    with showing_progress() as progress:
        result = stockade.evaluate(
            problem,
            plan,
            time_limit=time_limit,
            threads=threads,
            progress=progress,
            over_budget=over_budget,
        )
    raise typer.Exit(deliver(result, out, as_json=as_json))


@app.command()
def sweep(
    scenario: options.Scenario,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write in, or to resume from.")],
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUES", help="0..10, 6..14:0.5 or auto,greedy. Repeat for more keys."),
    ] = None,
    perturb: Annotated[
        list[str] | None,
        Option(metavar="TABLE.COLUMN=SHARE", help="Scale each row by noise: 0.1 is up to 10%."),
    ] = None,
    samples: Annotated[int | None, Option(metavar="N", help="Draws of noise. Default: 20.")] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Local processes. Default: one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
    ] = None,
    method: options.MethodName = "auto",
    time_limit: options.TimeLimit = 60.0,
    gap: options.Gap = None,
    absolute_gap: options.AbsoluteGap = None,
    threads: Annotated[int, Option(metavar="N", help="Threads for each run.")] = 1,
    seed: options.Seed = 0,
    changes: options.Changes = None,
) -> None:
    """Solve a scenario for many values of its keys, or under noise."""
    from stockade.cli.sweep import run_sweep

    status = run_sweep(
        scenario,
        vary or (),
        perturb or (),
        out,
        scheduler,
        samples=samples,
        workers=workers,
        method=method,
        time_limit=time_limit,
        gap=gap,
        absolute_gap=absolute_gap,
        threads=threads,
        seed=seed,
        changes=options.parse_changes(changes),
    )
    raise typer.Exit(status)


@app.command()
def report(
    result: Annotated[Path, Argument(metavar="RESULT.json", help="A saved result.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder to write in. Default: the result's.")
    ] = None,
    xlsx: Annotated[bool, Option("--xlsx", help="Also write its tables as report.xlsx.")] = False,
) -> None:
    """Draw the report again, and any plan.dxf, from a saved result alone."""
    from stockade.inputs.writing import write_files
    from stockade.report import render_result
    from stockade.result import Result, as_mapping
    from stockade.result.saving import WORKBOOK_FILE, drawing_file

    saved = Result.load(result)
    page = render_result(as_mapping(saved))
    folder = out or (result if result.is_dir() else result.parent)
    contents = {"report.html": page, **drawing_file(saved.view, folder, [result])}
    for written in write_files(folder, contents, [result]):
        say(f"Wrote {written}")
    if xlsx:
        say(f"Wrote {saved.to_xlsx(folder / WORKBOOK_FILE)}")


@app.command()
def schema(model: Annotated[str, Argument(metavar="MODEL", help="Such as fortify.")]) -> None:
    """Print a model's keys as JSON Schema, for editors of TOML."""
    import json

    from stockade.models.registry import find_model
    from stockade.schema.json_schema import json_schema

    say(json.dumps(json_schema(find_model(model).problem), indent=2))


@app.command("compile")
def compile_ahead() -> None:
    """Compile every search for this machine now, on all cores, so that no first run waits."""
    from stockade.cli.progress import compile_with_progress

    missing = compile_with_progress(lambda _: True)
    say("The searches are compiled." if missing else "The searches were already compiled.")
