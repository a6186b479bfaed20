"""Files that are fetched in pieces: from a server, a bucket or a file object.

Start at `ranged_file.py`, which decides what to ask for. `web.py`, `buckets.py` and
`file_objects.py` each know how to ask. `pieces.py` keeps what came, `retries.py` tries again, and
`folders.py` finds a file's neighbours. `login.py` chooses credentials, and `urls.py` hides them.
`storage_options.py` reads the user's settings.
"""

from ceosgeo.sources.remote.urls import is_url, shown
from ceosgeo.sources.remote.web import RemoteFile

__all__ = ["RemoteFile", "is_url", "shown"]
