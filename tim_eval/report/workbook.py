"""results.xlsx: the money as live formulas, the assumptions, and the incidents."""

import io
import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import xlsxwriter

from tim_eval.analysis.evaluation import incident_table
from tim_eval.analysis.money import pollutants
from tim_eval.analysis.results import Evaluation
from tim_eval.report import sentences

MOST_INCIDENTS = 5_000
_DOLLARS, _WHOLE, _FINE = "$#,##0", "#,##0", "#,##0.00"


class _Line(NamedTuple):
    """A named cell of the summary. A formula also carries its value, for viewers that do not calculate."""

    name: str
    label: str
    value: float | None
    style: str = "General"
    formula: str | None = None


def workbook(result: Evaluation) -> bytes:
    buffer = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(buffer, options) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # The same result gives the same file.
        _summary(book, result)
        rows = [(item.label, item.value, item.source, item.key) for item in result.assumptions]
        _table(book, "Assumptions", ["What", "Value", "Source", "Key in the study file"], rows, 45)
        _incidents(book, result)
        _table(book, "Warnings", ["Warning"], [(warning,) for warning in result.warnings], 150)
    return buffer.getvalue()


def _summary(book: Any, result: Evaluation) -> None:
    sheet, bold = book.add_worksheet("Summary"), book.add_format({"bold": True})
    sheet.set_column(0, 0, 62)
    sheet.set_column(1, 1, 16)
    sheet.write_string(0, 0, result.name, book.add_format({"bold": True, "font_size": 14}))
    sheet.write_string(1, 0, sentences.basis(result))
    sheet.write_string(
        2, 0, "Change the shaded cells, and the results follow. Demand and minutes saved need a new run."
    )
    row = 3
    for heading, lines in (("Results", _results(result)), ("Inputs", _inputs(result))):
        sheet.write_string(row + 1, 0, heading, bold)
        row += 2
        for line in lines:
            sheet.write_string(row, 0, line.label)
            book.define_name(line.name, f"=Summary!$B${row + 1}")
            if line.formula:
                style = book.add_format({"num_format": line.style, "align": "right"})
                sheet.write_formula(row, 1, f"={line.formula}", style, "n/a" if line.value is None else line.value)
            else:
                sheet.write(row, 1, line.value, book.add_format({"num_format": line.style, "bg_color": "#FFF4D6"}))
            row += 1


def _results(result: Evaluation) -> list[_Line]:
    annual, ratio, benefit = result.annual, result.benefit_cost_ratio, result.annual.benefit

    def mixed(car: str, truck: str) -> str:
        return f"hours_per_year*((1-truck_share)*{car}+truck_share*{truck})"

    def costed(formula: str, needs: str = "") -> str:
        return f'IF(AND(annual_cost>0{needs}),{formula},"n/a")'

    def bound(end: str) -> _Line:
        formula = costed(
            f"benefit_cost_ratio*saving_{end}/saving_per_day", f",ISNUMBER(saving_{end}),saving_per_day<>0"
        )
        return _Line(f"ratio_{end}", f"    {end} end of its interval", getattr(ratio, end, None), _FINE, formula)

    time = mixed("occupancy*value_of_time", "truck_value_of_time")
    fuel = mixed("car_gallons_per_hour*gasoline_per_gallon", "truck_gallons_per_hour*diesel_per_gallon")
    emissions = mixed("car_emissions_per_hour", "truck_emissions_per_hour")
    secondary = "hours_per_year*secondary_per_hour*secondary_crash_cost"
    total = "time_benefit+fuel_benefit+emissions_benefit+secondary_benefit"
    time_ratio = benefit.time / annual.cost if annual.cost else None
    return [
        _Line(
            "hours_per_year", "Vehicle-hours saved a year", annual.saving_veh_h, _WHOLE, "saving_per_day*days_per_year"
        ),
        _Line("time_benefit", "Time of car occupants and trucks", benefit.time, _DOLLARS, time),
        _Line("fuel_benefit", "Fuel (less certain)", benefit.fuel, _DOLLARS, fuel),
        _Line("emissions_benefit", "Emissions (less certain)", benefit.emissions, _DOLLARS, emissions),
        _Line(
            "secondary_benefit",
            "Secondary crashes avoided (less certain)",
            benefit.secondary_incidents,
            _DOLLARS,
            secondary,
        ),
        _Line("total_benefit", "All benefits", benefit.total, _DOLLARS, total),
        _Line("net_benefit", "Net benefit", annual.net_benefit, _DOLLARS, costed("total_benefit-annual_cost")),
        _Line(
            "benefit_cost_ratio",
            "Benefit/cost ratio",
            ratio.mean if ratio else None,
            _FINE,
            costed("total_benefit/annual_cost"),
        ),
        bound("low"),
        bound("high"),
        _Line("time_ratio", "Ratio on time alone", time_ratio, _FINE, costed("time_benefit/annual_cost")),
    ]


def _inputs(result: Evaluation) -> list[_Line]:
    study, saving, annual = result._workings.study, result._workings.basis.saving, result.annual
    assert study.demand is not None
    labels = {item.key: item.label for item in result.assumptions}
    rates = pollutants(study).values()
    names = "value_of_time occupancy truck_value_of_time car_gallons_per_hour truck_gallons_per_hour"
    names += " gasoline_per_gallon diesel_per_gallon secondary_crash_cost"
    car_dollars = sum(rate.car_grams_per_hour * rate.price_per_tonne for rate in rates) / 1e6
    truck_dollars = sum(rate.truck_grams_per_hour * rate.price_per_tonne for rate in rates) / 1e6
    secondary = annual.secondary_crashes_avoided / annual.saving_veh_h if annual.saving_veh_h else 0.0
    return [
        _Line("saving_per_day", "Vehicle-hours saved a day", saving.mean, _FINE),
        _Line("saving_low", "    low end of its interval", saving.low, _FINE),
        _Line("saving_high", "    high end of its interval", saving.high, _FINE),
        _Line("days_per_year", "Program days a year", annual.days),
        _Line("annual_cost", "Cost, dollars a year", annual.cost, _DOLLARS),
        _Line("truck_share", "Share of trucks", study.demand.truck_share),
        *(_Line(name, labels[f"economics.{name}"], getattr(study.economics, name)) for name in names.split()),
        _Line("car_emissions_per_hour", "Dollars of emissions in a car's hour of delay", car_dollars, "0.0000"),
        _Line("truck_emissions_per_hour", "Dollars of emissions in a truck's hour of delay", truck_dollars, "0.0000"),
        _Line("secondary_per_hour", "Secondary crashes avoided for each vehicle-hour saved", secondary, "0.000000"),
    ]


def _incidents(book: Any, result: Evaluation) -> None:
    """Those that the money rests on, largest saving first."""
    whole = result._workings.basis.table
    largest = whole.sort_values("saving_veh_h", ascending=False, kind="stable")[:MOST_INCIDENTS]
    table = incident_table(largest, result._workings.network)
    sheet = _table(book, "Incidents", list(table), table.itertuples(index=False), 19)
    if len(whole) > MOST_INCIDENTS:
        file = "full_replay.csv" if result.full_replay else "incidents.csv"
        sheet.write_string(MOST_INCIDENTS + 2, 0, f"These are the largest of {len(whole):,}. All are in {file}.")


def _table(book: Any, name: str, headers: Sequence[str], rows: Iterable[Sequence[Any]], width: int) -> Any:
    sheet, moment = book.add_worksheet(name), book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
    sheet.write_row(0, 0, headers, book.add_format({"bold": True}))
    sheet.set_column(0, len(headers) - 1, width)
    sheet.freeze_panes(1, 0)
    for row, cells in enumerate(rows, 1):
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                if cell:
                    sheet.write_string(row, column, cell)
            elif isinstance(cell, datetime):
                sheet.write_datetime(row, column, cell, moment)
            elif cell is not None and math.isfinite(cell):
                sheet.write_number(row, column, cell)
    return sheet
