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
    import zipfile

#: Members by their path within the archive, as a tuple of names.
Members = dict[tuple[str, ...], File]

_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_LOCAL_HEADER = struct.Struct("<4s22xHH")
_ZIP_STORED, _ZIP_DEFLATED = 0, 8
_VERIFIED_AT_ONCE = 2**22


def is_archive(file: File) -> bool:
    return file.head.startswith(_ZIP_MAGIC) or _is_tar(file.head)


def members(archive: File) -> Members:
    return _tar_members(archive) if _is_tar(archive.head) else _zip_members(archive)


def _is_tar(head: bytes) -> bool:
    if head[257:262] == b"ustar":
        return True
    # A tar from before POSIX has no magic, only its header's checksum.
    checksum = sum(head[:148]) + 8 * ord(" ") + sum(head[156:512])
    return len(head) >= 512 and head[148:156].strip(b" \0").lstrip(b"0") == b"%o" % checksum


def _names(member: str) -> tuple[str, ...]:
    """Split a member's path into names, without `.` and `..`."""
    names = member.replace("\\", "/").split("/")
    return tuple(name for name in names if name not in ("", ".", ".."))


def _tar_members(archive: File) -> Members:
    import tarfile

    found: Members = {}
    size = archive.size
    try:
        with archive.open() as stream, tarfile.open(mode="r:", fileobj=stream) as tar:
            for count, member in enumerate(tar, start=1):
                limits.ARCHIVE_MEMBERS.check(count, archive.path)
                names = _names(member.name)
                present = min(member.size, size - member.offset_data)
                if names and member.isreg():
                    path = "/".join((archive.path, *names))
                    found[names] = (
                        _Unreadable(archive, path, "is stored as a sparse file")
                        if member.issparse()
                        else Slice(archive, member.offset_data, present, path)
                    )
                elif names and member.islnk() and (linked := found.get(_names(member.linkname))):
                    found[names] = Slice(linked, 0, linked.size, "/".join((archive.path, *names)))
                if member.offset_data + member.size + -member.size % 512 > size:
                    break  # Cut short. The driver says how much of the image is there.
    except (tarfile.TarError, ValueError, OverflowError) as error:
        raise archive.damaged(f"the tar archive is broken ({error})") from None
    return found


def _zip_members(archive: File) -> Members:
    import zipfile

    try:
        with archive.open() as stream, zipfile.ZipFile(cast(IO[bytes], stream)) as opened:
            listed = opened.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, struct.error, OSError) as error:
        for each in (error, error.__context__):
            if isinstance(each, OSError) and each.filename:
                raise each from None  # The disk or the server failed, not the archive.
        refuse_split_zip(archive)
        raise archive.damaged(f"the zip archive is cut short or broken ({error})") from None
    limits.ARCHIVE_MEMBERS.check(len(listed), archive.path)
    return {
        names: _zip_member(archive, member, "/".join((archive.path, *names)))
        for member in listed
        if (names := _names(member.filename)) and not member.filename.endswith(("/", "\\"))
    }


def _zip_member(archive: File, member: "zipfile.ZipInfo", path: str) -> File:
    if member.flag_bits & 1:
        return _Unreadable(archive, path, "is encrypted")
    if member.compress_type not in (_ZIP_STORED, _ZIP_DEFLATED):
        return _Unreadable(archive, path, f"uses zip compression method {member.compress_type}")
    if member.compress_type == _ZIP_STORED:
        return _StoredMember(archive, member.header_offset, member.compress_size, path, member.CRC)
    stored = _ZipData(archive, member.header_offset, member.compress_size, path)
    name = member.filename.replace("\\", "/").removeprefix("./")
    outer = gdal_path(archive)
    # Braces let GDAL open a zip of any name, but only if those in the name pair up.
    quoted = f"{{{outer}}}" if outer.count("{") == outer.count("}") else outer
    return DeflatedMember(stored, member.file_size, member.CRC, Address(f"/vsizip/{quoted}/{name}"))


class _ZipData(Slice):
    """A zip member's stored bytes, after a local header whose length must first be read."""

    @cached_property
    def offset(self) -> int:
        start = self._offset
        header = self.whole.read(start, _ZIP_LOCAL_HEADER.size) if start >= 0 else b""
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
