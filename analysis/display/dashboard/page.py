"""The page. SolaraViz gives the frame, and plays, steps and resets the model.

The sliders are our own, because Mesa's wait for Reset and cannot say that a value is invalid. So is
the main panel, because Mesa's grid cuts figures off at a fixed height.
"""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from epimigrate.analysis.display.dashboard.controls import Controls, ControlValues, Slider
from epimigrate.analysis.display.dashboard.live import Choices, LiveModel
from epimigrate.analysis.display.dashboard.picture import picture, status_line
from epimigrate.errors import InputError, SolverError
from epimigrate.results.summary import bound_wording

component: Callable[[Callable[..., None]], Callable[..., Any]] = solara.component

_DRAG_SECONDS = 0.25  # a slider that is being dragged starts no run until it has rested this long
_GRID = "display: grid; grid-template-columns: repeat(auto-fill, minmax(175px, 1fr)); gap: 0 16px; align-items: end"
_STYLE = """
.epimigrate-slider .v-messages { display: none }
.epimigrate-slider .v-input__slot { margin: 0 }
.epimigrate-figure { max-width: 1375px; max-height: 72vh; object-fit: contain; object-position: left }
"""
_drawing = threading.Lock()  # matplotlib is not safe on two threads at once


@component
def Dashboard(opening: Choices) -> None:
    choices = solara.use_memo(lambda: replace(opening), [])
    model = solara.use_reactive(solara.use_memo(lambda: LiveModel(choices), []))
    scenario = choices.controls.scenario
    seed = {"type": "InputText", "label": "Seed (applies on Reset)", "value": str(opening.seed)}
    parameters = solara.use_memo(lambda: {"choices": choices, "seed": seed}, [])
    with solara.Column(gap="4px", style="padding: 8px 16px"):
        solara.Title(scenario.name)
        solara.Style(_STYLE)
        SolaraViz(model, components=[], model_params=parameters, name=scenario.name)
        Progress(model.value)
        Adjustments(choices, model)


@component
def Adjustments(choices: Choices, model: Any) -> None:
    """A change replays the run up to the present tick, with the same seed."""
    settings, set_settings = solara.use_state(choices.settings)
    problem, set_problem = solara.use_state("")

    def replay(cancelled: threading.Event) -> None:
        if settings != model.value.settings and cancelled.wait(_DRAG_SECONDS):
            return
        try:
            _replay(replace(choices, settings=settings), choices, model, cancelled)
            outcome = ""
        except (InputError, SolverError) as error:
            outcome = f"{error} The run keeps the last valid settings."
        if not cancelled.is_set():
            set_problem(outcome)

    work = solara.use_thread(replay, [settings], intrusive_cancel=False)
    Inputs(choices.controls, settings, set_settings)
    solara.ProgressLinear(work.state in (solara.ResultState.WAITING, solara.ResultState.RUNNING))
    if problem or work.error:
        solara.Error(problem or repr(work.error), dense=True, classes=["epimigrate-problem"])


def _replay(wanted: Choices, choices: Choices, model: Any, cancelled: threading.Event) -> None:
    if wanted.settings == model.value.settings:
        return
    fresh = LiveModel(wanted)
    while fresh.running and fresh.tick < model.value.tick and not cancelled.is_set():
        fresh.step()
    if cancelled.is_set():
        return
    if fresh.seed != choices.seed or fresh.tick > model.value.tick:  # Reset was pressed meanwhile
        _replay(replace(wanted, seed=choices.seed), choices, model, cancelled)
        return
    choices.settings, model.value = wanted.settings, fresh


@component
def Inputs(controls: Controls, settings: ControlValues, on_change: Callable[[Any], None]) -> None:
    with solara.Div(style=_GRID):
        solara.Select(
            "Rule",
            values=controls.rules,
            value=settings.rule,
            on_value=lambda rule: on_change(lambda old: replace(old, rule=rule)),
            dense=True,
            classes=["epimigrate-rule", "epimigrate-slider"],
        )
        for slider in controls.sliders(settings.rule):
            NotchedSlider(slider, settings.notches.get(slider.key, slider.home), on_change).key(slider.key)


@component
def NotchedSlider(slider: Slider, notch: int, on_change: Callable[[Any], None]) -> None:
    def move(to: int) -> None:
        on_change(lambda old: replace(old, notches={**old.notches, slider.key: to}))

    with solara.Div(classes=["epimigrate-slider", f"epimigrate-{slider.key.replace('.', '-')}"]):
        solara.Text(slider.label(notch), style="font-size: 0.85rem")
        solara.SliderInt("", value=notch, min=0, max=slider.last, on_value=move, thumb_label=False)


@component
def Progress(model: LiveModel) -> None:
    update_counter.get()  # Mesa raises this after each step

    def draw() -> tuple[str, bytes]:
        with _drawing:
            return status_line(model), picture(model)

    status, image = solara.use_memo(draw, [model, len(model.paths()["new_infections"])])
    with solara.Column(gap="4px"):
        solara.Text(status, classes=["epimigrate-status"], style="font-weight: 500")
        if model.problem:
            solara.Error(model.problem, dense=True, classes=["epimigrate-problem"])
        solara.Image(image, width="100%", classes=["epimigrate-figure"])
        for remark in _remarks(model):
            solara.Text(remark, style="font-size: 0.85rem; color: #555")


def _remarks(model: LiveModel) -> list[str]:
    met = [f"In this run, {bound_wording(name, model.shown.spec.equations)}." for name in sorted(model.bounds_met)]
    return [*met, *filter(None, [model.mean_field_problem])]
