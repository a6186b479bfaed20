"""Files that are fetched in pieces: from a server, a bucket or a file object.

Start at `ranged_file.py`, which decides what to ask for. `web.py`, `buckets.py` and
`file_objects.py` each know how to ask.
"""

from ceosgeo.sources.remote.urls import is_url, shown
from ceosgeo.sources.remote.web import RemoteFile

__all__ = ["RemoteFile", "is_url", "shown"]
