"""Predictions for the speller, for which no flash ever waits."""

from concurrent.futures import Future, ThreadPoolExecutor

from p300.language.keyboard import Keyboard
from p300.language.model import Prediction
from p300.spelling.grids import cells_of
from p300.spelling.service import Service
from p300.spelling.task import Task

_ASKING = ThreadPoolExecutor(1, "p300-predictions")


class Predictions:
    """The service may have a pretrained model, so it is asked ahead about the likely next text.

    Where it has not answered by the time of the decision, the built-in model answers here.
    """

    def __init__(self, service: Service, task: Task, history: str) -> None:
        self._service, self._task, self._history = service, task, history
        options = task.options
        self.model = Keyboard(cells_of(task.grid)).model(options.language, options.language_text)
        self._asked: tuple[str, Future[Prediction]] | None = None

    def ask_ahead(self, text: str) -> None:
        task = self._task
        if not task.options.language or (self._asked and self._asked[0] == text):
            return
        if self._asked:
            self._asked[1].cancel()
        about = (task.options.language, task.subject, task.conversation)
        self._asked = text, _ASKING.submit(self._service.predict, text, *about)

    def __call__(self, text: str) -> Prediction:
        assert self.model
        if self._asked and self._asked[0] == text:
            answer = self._asked[1]
            if answer.done() and not answer.exception():
                return answer.result()
        return self.model.predict(text, self._history)
