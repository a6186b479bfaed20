"""Telling URLs from paths, and keeping their passwords and queries out of sight."""

import re

_SCHEME = re.compile(r"(\w+::)*[a-z][a-z0-9+.-]+://", re.IGNORECASE)
#: The second form is a password with a / or ? that should have been escaped. A port is none.
_USER = re.compile(r"(?<=://)(?:[^/?]*@|[^/?:@\[]*:(?!\d*(?:[/?]|$))[^@]*@)")
_QUERY = re.compile(r"\?[^\s'\"]+")


def is_url(path: str) -> bool:
    return path.lower().startswith(("http://", "https://"))


def has_scheme(path: str) -> bool:
    """Test for a URL of any scheme, such as `s3://`."""
    return _SCHEME.match(path) is not None


def shown(path: str) -> str:
    """Return a URL without its password and query, and any other path as it is."""
    if not has_scheme(path):
        return path

    def harmless(user: re.Match[str]) -> str:
        # Over HTTP a name alone is often a token. Elsewhere it may name a container.
        is_http = "http" in path[: user.start()].lower()
        if is_http or ":" in user[0]:
            return ""
        return user[0]

    return _USER.sub(harmless, path, count=1).partition("?")[0]


def with_secrets(path: str, url: str) -> str:
    """Give `path`, which lies on the same server as `url`, the password and query of that."""
    if url == shown(url) or path != shown(path):
        return path
    user = _USER.search(url)
    if user:
        path = _USER.sub("", path, count=1).replace("://", f"://{user[0]}", 1)
    _, mark, query = _USER.sub("", url, count=1).partition("?")
    return path + mark + query


def scrubbed(text: object) -> str:
    """Return a library's message without the passwords and queries of the URLs in it."""
    return _QUERY.sub("", _USER.sub("", str(text)))
