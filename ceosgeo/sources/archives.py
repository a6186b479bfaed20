"""The members of zip and tar archives, as files that are read in place."""

import io
import struct
from functools import cached_property
from typing import IO, TYPE_CHECKING, cast

from ceosgeo import limits
from ceosgeo.sources.checksum import Checksum
from ceosgeo.sources.files import Address, File, Slice, SliceStream, gdal_path
from ceosgeo.sources.inflate import DeflatedMember
from ceosgeo.sources.sniff import refuse_split_zip

if TYPE_CHECKING:
    import tarfile
    import zipfile

#: Members by their path within the archive, as a tuple of names.
Members = dict[tuple[str, ...], File]

_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_LOCAL_HEADER = struct.Struct("<4s22xHH")
_ZIP_STORED = 0
_ZIP_DEFLATED = 8
_ZIP_ENCRYPTED_FLAG = 1
_TAR_BLOCK = 512
_VERIFIED_AT_ONCE = 2**22


def is_archive(file: File) -> bool:
    return file.head.startswith(_ZIP_MAGIC) or _is_tar(file.head)


def members(archive: File) -> Members:
    if _is_tar(archive.head):
        return _tar_members(archive)
    return _zip_members(archive)


def _is_tar(head: bytes) -> bool:
    if head[257:262] == b"ustar":
        return True
    # A tar from before POSIX has no magic, only its header's checksum.
    checksum = sum(head[:148]) + 8 * ord(" ") + sum(head[156:512])
    stated = head[148:156].strip(b" \0").lstrip(b"0")
    return len(head) >= _TAR_BLOCK and stated == b"%o" % checksum


def _names(member: str) -> tuple[str, ...]:
    """Split a member's path into names, without `.` and `..`."""
    names = member.replace("\\", "/").split("/")
    return tuple(name for name in names if name not in ("", ".", ".."))


def _tar_members(archive: File) -> Members:
    import tarfile

    files: Members = {}
    size = archive.size
    try:
        with archive.open() as stream, tarfile.open(mode="r:", fileobj=stream) as tar:
            for count, member in enumerate(tar, start=1):
                limits.ARCHIVE_MEMBERS.check(count, archive.path)
                file = _tar_member(archive, size, member, files)
                if file is not None:
                    files[_names(member.name)] = file
                padding = -member.size % _TAR_BLOCK
                if member.offset_data + member.size + padding > size:
                    break  # Cut short. The driver says how much of the image is there.
    except (tarfile.TarError, ValueError, OverflowError) as error:
        raise archive.damaged(f"the tar archive is broken ({error})") from None
    return files


def _tar_member(
    archive: File, archive_size: int, member: "tarfile.TarInfo", earlier: Members
) -> File | None:
    """Return a regular file, or a hard link to an earlier one. Anything else gives None."""
    names = _names(member.name)
    if not names:
        return None
    path = "/".join((archive.path, *names))
    if member.isreg() and member.issparse():
        return _Unreadable(archive, path, "is stored as a sparse file")
    if member.isreg():
        bytes_present = min(member.size, archive_size - member.offset_data)
        return Slice(archive, member.offset_data, bytes_present, path)
    if member.islnk():
        target = earlier.get(_names(member.linkname))
        if target:
            return Slice(target, 0, target.size, path)
    return None


def _zip_members(archive: File) -> Members:
    import zipfile

    try:
        with archive.open() as stream, zipfile.ZipFile(cast(IO[bytes], stream)) as opened:
            listed = opened.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, struct.error, OSError) as error:
        for cause in (error, error.__context__):
            if isinstance(cause, OSError) and cause.filename:
                raise cause from None  # The disk or the server failed, not the archive.
        refuse_split_zip(archive)
        raise archive.damaged(f"the zip archive is cut short or broken ({error})") from None
    limits.ARCHIVE_MEMBERS.check(len(listed), archive.path)
    files: Members = {}
    for member in listed:
        names = _names(member.filename)
        is_folder = member.filename.endswith(("/", "\\"))
        if names and not is_folder:
            files[names] = _zip_member(archive, member, "/".join((archive.path, *names)))
    return files


def _zip_member(archive: File, member: "zipfile.ZipInfo", path: str) -> File:
    if member.flag_bits & _ZIP_ENCRYPTED_FLAG:
        return _Unreadable(archive, path, "is encrypted")
    if member.compress_type not in (_ZIP_STORED, _ZIP_DEFLATED):
        return _Unreadable(archive, path, f"uses zip compression method {member.compress_type}")
    if member.compress_type == _ZIP_STORED:
        return _StoredMember(archive, member.header_offset, member.compress_size, path, member.CRC)
    stored = _ZipData(archive, member.header_offset, member.compress_size, path)
    name = member.filename.replace("\\", "/").removeprefix("./")
    outer = gdal_path(archive)
    # Braces let GDAL open a zip of any name, but only if those in the name pair up.
    if outer.count("{") == outer.count("}"):
        outer = f"{{{outer}}}"
    return DeflatedMember(stored, member.file_size, member.CRC, Address(f"/vsizip/{outer}/{name}"))


class _ZipData(Slice):
    """A zip member's stored bytes, after a local header whose length must first be read."""

    @cached_property
    def offset(self) -> int:
        start = self._offset
        header = b""
        if start >= 0:
            header = self.whole.read(start, _ZIP_LOCAL_HEADER.size)
        if len(header) < _ZIP_LOCAL_HEADER.size or not header.startswith(_ZIP_MAGIC[0]):
            raise self.damaged(f"the zip archive is broken: no member starts at byte {start:,}")
        _, name_length, extra_length = _ZIP_LOCAL_HEADER.unpack(header)
        return int(start + len(header) + name_length + extra_length)


class _StoredMember(_ZipData):
    """An uncompressed member. Its checksum is verified once all its bytes have been read."""

    def __init__(self, archive: File, offset: int, size: int, path: str, crc: int) -> None:
        super().__init__(archive, offset, size, path)
        self.checksum = Checksum(size, crc)

    def open(self) -> io.RawIOBase:
        return _StoredStream(self)

    def verify(self) -> None:
        for gap in self.checksum.gaps(0, self.size):
            for start in gap[::_VERIFIED_AT_ONCE]:
                self.read(start, min(_VERIFIED_AT_ONCE, gap.stop - start))
        self.read(0, 1)  # Raises if the checksum failed in an earlier read.


class _StoredStream(SliceStream):
    def __init__(self, member: _StoredMember) -> None:
        self._whole = io.RawIOBase()  # So that close() works should the next line raise.
        super().__init__(member.offset, member.size, member.whole.open())
        self._member = member

    def read_at(self, offset: int, into: memoryview) -> int:
        count = super().read_at(offset, into)
        self._member.checksum.add(offset, into[:count])
        if self._member.checksum.has_failed:
            raise self._member.damaged("the archive is corrupt: this member fails its checksum")
        return count


class _Unreadable(Slice):
    """A member that cannot be read in place. That matters only if a driver asks for it."""

    def __init__(self, archive: File, path: str, reason: str) -> None:
        super().__init__(archive, 0, 0, path)
        self._reason = reason

    def open(self) -> io.RawIOBase:
        raise self.damaged(f"this member {self._reason}; unpack the archive first")
