"""A study's report: its page and its files, each made only when it is asked for."""

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Literal

import jinja2
from markupsafe import Markup

from p300.study import evoked, tables, wording
from p300.study.clusters import FEWEST, cluster_tests
from p300.study.colours import COLOURS
from p300.study.comparisons import comparisons
from p300.study.entry import Entry, Failure
from p300.study.figures import Figure, figures
from p300.study.groups import Section, sections
from p300.study.methods import methods
from p300.study.options import StudyOptions

PAGE, TO_FILL = "report.html", "table-to-fill.csv"
_TEMPLATES = Path(__file__).with_name("templates")


class Report:
    """Of at least one entry."""

    def __init__(
        self,
        name: str,
        entries: Sequence[Entry],
        failures: Sequence[Failure],
        options: StudyOptions,
    ) -> None:
        self.name, self.entries, self.failures = name, entries, failures
        self.options, self.sections = options, sections(entries, options)
        self._drawn: dict[str, bytes] = {}

    @cached_property
    def figures(self) -> dict[str, tuple[Section, Figure]]:
        """In order, by the name of their files without its extension."""
        return {
            f"figures/{figure.kind}{self._suffix(section)}": (section, figure)
            for section in self.sections
            for figure in figures(section)
        }

    def evoked_names(self, section: Section) -> dict[str, str]:
        """The file of each subject who has ERPs."""
        subjects = [person.subject for person in section.whole.people if person.response]
        return evoked.file_names(subjects, self._suffix(section))

    @property
    def files(self) -> dict[str, Callable[[], Iterable[bytes]]]:
        """What makes each file, in pieces, by its path."""

        def rows(of: Callable[[Section], Iterator[tables.Row]]) -> Iterator[tables.Row]:
            return chain.from_iterable(map(of, self.sections))

        files: dict[str, Callable[[], Iterable[bytes]]] = {
            "sessions.csv": lambda: tables.csv_of(self.session_rows),
            "people.csv": lambda: tables.csv_of(rows(tables.people_rows)),
            "groups.csv": lambda: tables.csv_of(rows(tables.group_rows)),
            "erps.csv": lambda: tables.csv_of(rows(tables.erp_rows), tables.ERP_COLUMNS),
        }
        if any(map(comparisons, self.sections)):
            files["comparisons.csv"] = lambda: tables.csv_of(rows(tables.comparison_rows))
        if any(map(cluster_tests, self.sections)):
            files["clusters.csv"] = lambda: tables.csv_of(
                rows(tables.cluster_rows), tables.CLUSTER_COLUMNS
            )
        for section in self.sections:
            for subject, name in self.evoked_names(section).items():
                files[name] = partial(evoked.evoked_file, section, subject)
        if any(row["targets_from"] == "decoder" for row in self.session_rows):
            columns = ("file", "subject", "condition", "expected")
            files[TO_FILL] = lambda: tables.csv_of(self.session_rows, columns)
        for name, (_, figure) in self.figures.items():
            files[f"{name}.svg"] = partial(self._image, name, "svg")
            files[f"{name}.png"] = partial(self._image, name, "png")
            files[f"{name}.csv"] = partial(lambda own: tables.csv_of(own.rows()), figure)
        return files | {PAGE: lambda: [self._page().encode(errors="replace")]}

    @cached_property
    def session_rows(self) -> list[tables.Row]:
        return tables.session_rows(self.sections, self.failures)

    def body(self, link: Callable[[str], str], image: Callable[[str], str]) -> Markup:
        """The page's content. The functions give the address of a file, and of an SVG to show."""
        template = _templates().get_template("body.html")
        return Markup(template.render(report=self, link=link, image=image))

    def _suffix(self, section: Section) -> str:
        return f"-{self.sections.index(section) + 1}" * (len(self.sections) > 1)

    def _page(self) -> str:
        """It holds its own styles and figures, so that it can be sent on alone."""

        def embedded(name: str) -> str:
            [svg] = self._image(name.removesuffix(".svg"), "svg")
            return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"

        body = self.body(lambda name: name, embedded)
        return _templates().get_template("page.html").render(report=self, body=body)

    def _image(self, name: str, form: Literal["svg", "png"]) -> list[bytes]:
        from p300.study.drawing import draw  # Matplotlib is large, and a server is mostly idle.

        section, figure = self.figures[name]
        if (key := f"{name}.{form}") not in self._drawn:
            self._drawn[key] = draw(figure.kind, section, form)
        return [self._drawn[key]]


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
        trim_blocks=True,
    )
    templates.globals.update(
        words=wording,
        methods=methods,
        colours=COLOURS,
        comparisons=comparisons,
        cluster_tests=cluster_tests,
        fewest=FEWEST,
    )
    return templates
