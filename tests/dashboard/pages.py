"""Reads the HTML that the server sends, as a browser would parse it."""

from html.parser import HTMLParser


class Page(HTMLParser):
    """``text`` is what a person reads, and ``tags`` holds each element's name and attributes."""

    def __init__(self, client, address, status=200, **params):
        super().__init__()
        self.response = client.get(address, params=params or None)
        assert self.response.status_code == status, self.response.text
        assert self.response.headers["content-type"].startswith("text/html")
        self.tags, self._pieces = [], []
        self.feed(self.response.text)
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag in ("dd", "dt", "td", "th", "li", "small"):
            self._pieces.append(" ")

    def handle_data(self, data):
        self._pieces.append(data)

    def all(self, tag, attribute):
        return [attrs[attribute] for name, attrs in self.tags if name == tag and attribute in attrs]

    def plots(self, beginning=""):
        return [label for label in self.all("svg", "aria-label") if label.startswith(beginning)]

    def sessions(self):
        links = [link.removeprefix("/sessions/") for link in self.all("a", "href")]
        return [link for link in links if len(link) == 32 and link.isalnum()]
