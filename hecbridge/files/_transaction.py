"""All output is written here, so that it lands whole or not at all.

`write_file` and `writing` replace one file. A `Transaction` changes several files of a project
together, and keeps backups. Both hold a lock, and a transaction also keeps a journal.
"""

import hashlib
import json
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path
from typing import BinaryIO, Self

from hecbridge._errors import InputError
from hecbridge._limits import JOURNAL_BYTES
from hecbridge._notices import warn
from hecbridge.files._disk import (
    copy_access,
    copy_file,
    explained,
    flush,
    missing_folders,
    note_landed,
    open_shared,
    patiently,
    remove_if_empty,
    replace,
    require_writable,
    require_writable_folder,
    resolved,
    temporary_folder,
)

_LOCK = ".hecbridge-lock"


# --- Writing one file


def write_file(path: Path, data: bytes) -> None:
    """Write one output file, whole or not at all. It keeps no backup."""
    with writing(path) as stream:
        stream.write(data)


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """Open a stream to one output file of any size, which replaces `path` only once it is whole."""
    file = resolved(path)
    partial = file.parent / f".{file.name}.hecbridge-partial"
    with explained(path):
        require_writable(path)
        with _locked(file.parent / f".{file.name}{_LOCK}", path):
            try:
                partial.unlink(missing_ok=True)  # left by a run that was killed
                with partial.open("xb") as stream:
                    yield stream
                flush(partial)
                copy_access(file, partial)
                replace(partial, file)
                note_landed([path])
            finally:
                with suppress(OSError):
                    partial.unlink()


# --- Changing several files together


@dataclass(frozen=True)
class Change:
    """The change to one file in an edit. Paths are relative, so that the project may be moved."""

    file: str
    old: str | None  # checksum; None for a new file
    new: str | None  # checksum
    backup: str | None  # where the old bytes are kept
    folders: list[str]  # made for this file, deepest first


class Transaction:
    """Changes to the files under one folder, which land when the `with` block ends cleanly.

    Entering locks the folder and undoes an interrupted edit, so read the project's files
    inside the block. Afterwards `changed` lists the files that differ (in a dry run, that
    would differ) and `backups` the copies that were kept of them.
    """

    def __init__(self, folder: Path, dry_run: bool = False) -> None:
        self.folder = Path(folder)
        self.dry_run = dry_run
        self.changed: list[Path] = []
        self.backups: list[Path] = []
        self._root = resolved(self.folder)
        self._work = self._root / WORK_FOLDER
        self._via: Path | None = None  # the folder that takes a dry run's files
        self._staged: dict[Path, Path] = {}  # a file's real path: its scratch copy
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as cleanup, explained(self.folder):
            if self.dry_run:
                self._work = cleanup.enter_context(temporary_folder())
                self._via = self._work.parent
            else:
                cleanup.enter_context(_locked(self._root / _LOCK, self.folder))
                if _undo(self._root):
                    warn(f"{self.folder}: an earlier export was interrupted, and has been undone.")
                cleanup.callback(_undo, self._root)
                self._work.mkdir()
            warn_if_interrupted(self.folder)  # in a dry run, or in a folder above
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        with explained(self.folder), self._cleanup, explained(self.folder, via=self._via):
            if isinstance(error, OSError):
                raise error  # to be explained: a library writing to a staged file met it
            if error is None:
                self._commit()

    def write(self, path: Path, data: bytes) -> None:
        """Stage the whole content of a file."""
        with explained(path, via=self._via):
            self._scratch(path).write_bytes(data)

    def stage(self, path: Path) -> Path:
        """Return a scratch copy of a file for a library to edit, or a free path if it is new.

        The library must close it before the block ends.
        """
        is_first_use = resolved(path) not in self._staged
        scratch = self._scratch(path)
        with explained(path, via=self._via):
            if is_first_use and path.is_file():
                copy_file(path, scratch)
        return scratch

    def read(self, path: Path) -> bytes:
        """Return the bytes that a file will have: those staged, or else those on the disk."""
        with explained(path, "read"), open_shared(self._staged.get(resolved(path), path)) as stream:
            return stream.read()

    @property
    def staged(self) -> list[Path]:
        """Every file that was written or staged, changed or not."""
        return [self.folder / self._relative(file) for file in self._staged]

    def _scratch(self, path: Path) -> Path:
        """Return the path at which a file is staged, and refuse a file outside the folder."""
        file = resolved(path)
        if self._root not in file.parents:
            raise InputError(
                f"{path}: this file lies outside {self.folder}, and an export changes only files "
                "in that folder. Move it there, and update the project's reference to it."
            )
        # The copy keeps the suffix, because hecdss depends on it.
        return self._staged.setdefault(file, self._work / f"{len(self._staged)}{file.suffix}")

    def _commit(self) -> None:
        changes = [change for file in self._staged if (change := self._change_for(file))]
        if changes and not self.dry_run:
            self._land(changes)
            note_landed(self.folder / change.file for change in changes)
            self.backups = [self.folder / change.backup for change in changes if change.backup]
        self.changed = [self.folder / change.file for change in changes]

    def _change_for(self, file: Path) -> Change | None:
        """Return the change that a staged file needs, or None if it is the same as on the disk."""
        with explained(file):
            old, new = checksum(file), checksum(self._staged[file])
            if new in (old, None):
                return None
            try:
                require_writable(file)
            except InputError as refusal:
                if not self.dry_run:
                    raise
                warn(str(refusal))
            backup = self._relative(self._backup_path(file)) if old else None
            folders = missing_folders(file.parent)
        made = [self._relative(folder) for folder in folders if self._root in folder.parents]
        return Change(self._relative(file), old, new, backup, made)

    def _backup_path(self, file: Path) -> Path:
        names = (f"{file}.bak" if number == 1 else f"{file}.{number}.bak" for number in count(1))
        return Path(next(name for name in names if not os.path.lexists(name)))

    def _relative(self, path: Path) -> str:
        return path.relative_to(self._root).as_posix()

    def _land(self, changes: list[Change]) -> None:
        """Make the changes. All that needs disk space comes first, so only renames follow."""
        renames = [rename for change in changes for rename in self._prepare(change)]
        _write_journal(self._root, changes)
        for source, target in renames:
            with explained(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                replace(source, target)
        (self._root / _JOURNAL).unlink()  # from here on, the changes cannot be undone

    def _prepare(self, change: Change) -> list[tuple[Path, Path]]:
        """Copy the backup, and return the renames of a change: the backup's, then the file's."""
        file = self._root / change.file
        scratch = self._staged[file]
        renames = [(scratch, file)]
        with explained(file):
            if change.backup:
                copy = scratch.with_name(f"copy-{scratch.name}")
                copy_file(file, copy)
                status = file.stat()
                os.utime(copy, ns=(status.st_atime_ns, status.st_mtime_ns))
                renames.insert(0, (copy, self._root / change.backup))
            for source, _ in renames:
                flush(source)
                copy_access(file, source)
        return renames


# --- The journal, by which an edit is undone if it does not finish
#
# The journal exists from before the first file is replaced until after the last. It holds
# checksums, so undoing can tell our work from what the user has saved since. Undoing only
# renames and deletes: it needs no free space, and can itself be interrupted and run again.


WORK_FOLDER = ".hecbridge-edit"
_JOURNAL = Path(WORK_FOLDER, "journal.json")


def checksum(path: Path) -> str | None:
    """Return the SHA-256 of a file, or None if there is no such file."""
    if not path.is_file():
        return None
    with open_shared(path) as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _write_journal(folder: Path, changes: list[Change]) -> None:
    draft = (folder / _JOURNAL).with_suffix(".draft")
    draft.write_text(json.dumps([asdict(change) for change in changes], indent=1), encoding="ascii")
    flush(draft)
    replace(draft, folder / _JOURNAL)


def _undo(folder: Path) -> bool:
    """Take back an unfinished edit, and return whether there was one. The caller holds the lock."""
    work = folder / WORK_FOLDER
    if resolved(work) != work:
        raise InputError(f"{work}: this is a link, where hecbridge keeps its journal. Delete it.")
    unfinished = (folder / _JOURNAL).is_file()
    if unfinished:
        for change in reversed(_read_journal(folder)):
            with explained(folder / change.file, "put back as it was before an unfinished export"):
                _take_back(folder, change)
        (folder / _JOURNAL).unlink()
    shutil.rmtree(work, ignore_errors=True)  # scratch only: what stays goes with the next run
    return unfinished


def warn_if_interrupted(path: Path) -> None:
    """Warn if an unfinished edit may have left the project at `path` half changed."""
    path = resolved(path)
    for folder in [path, *path.parents]:
        with explained(folder, "read"):
            unfinished = (folder / _JOURNAL).is_file()
        if unfinished:
            warn(
                f"{folder}: an export into this folder was interrupted, or is still running, so "
                "its files may not agree with each other. Run the export again."
            )


def _take_back(folder: Path, change: Change) -> None:
    """Restore one file as it was before the edit, or warn if it has been changed since."""
    file = folder / change.file
    backup = folder / change.backup if change.backup else None
    kept = backup if backup and checksum(backup) == change.old else None
    now = checksum(file)
    if now == change.old:
        if kept:
            kept.unlink()
    elif now == change.new and change.old is None:
        file.unlink()
    elif now == change.new and kept:
        replace(kept, file)
    else:
        lasting = kept and kept.parent.name != WORK_FOLDER
        warn(
            f"{file}: this file or its backup has changed since an export was interrupted, so it "
            "is left as it is, and may hold part of that export. Check it"
            + (f" against {kept}, which is the file from before." if lasting else ".")
        )
    remove_if_empty([folder / name for name in change.folders])


def _read_journal(folder: Path) -> list[Change]:
    """Return the journal's changes, after checking them: it may come with a stranger's project."""
    journal = folder / _JOURNAL
    JOURNAL_BYTES.require(journal.stat().st_size, journal)
    try:
        changes = [Change(**entry) for entry in json.loads(journal.read_bytes())]
        sound = all(_stays_inside(folder, change) for change in changes)
    except (ValueError, TypeError, RecursionError):
        sound = False
    if not sound:
        raise InputError(
            f"{journal}: this record of an interrupted export is damaged, or names files outside "
            f"the folder. Compare the project's files with their .bak copies, then delete "
            f"{journal.parent}."
        )
    return changes


def _stays_inside(folder: Path, change: Change) -> bool:
    """Return whether every path of a change lies inside the folder, and passes through no link."""
    names = [change.file, *change.folders, *([change.backup] if change.backup else [])]
    # The spelling is tested first: on Windows, merely resolving //host/share calls that host.
    return change.file != change.backup and all(
        folder in (folder / name).parents and resolved(folder / name) == folder / name
        for name in names
    )


# --- The lock, which allows one writer at a time
#
# The system drops the lock when its holder dies. The lock libraries leave their file behind on
# Linux and macOS. This one does not, because it sits in the user's project.


WAIT_SECONDS = 60.0
_POLL_SECONDS = 0.02

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _release(descriptor: int, path: Path) -> None:
        with suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
        with suppress(OSError):  # fails, as it should, once the next holder has it open
            path.unlink()

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _release(descriptor: int, path: Path) -> None:
        with suppress(OSError):  # first, or it might be the next holder's file that goes
            path.unlink()
        os.close(descriptor)


@contextmanager
def _locked(path: Path, guarded: Path) -> Iterator[None]:
    """Hold the lock file `path` for the sake of `guarded`, which messages name.

    The folder of `path` is made if need be, and taken away again if it stays empty.
    """
    with explained(guarded):
        require_writable_folder(path.parent)
        made = missing_folders(path.parent)
    try:
        with explained(guarded):
            descriptor = _wait_for(path, guarded)
        try:
            yield
        finally:
            _release(descriptor, path)
    finally:
        remove_if_empty(made)


def _wait_for(path: Path, guarded: Path) -> int:
    """Return the descriptor of the lock file once it is ours, or give up after `WAIT_SECONDS`."""
    if path.is_symlink():
        raise InputError(f"{path}: this is a link, where hecbridge keeps its lock. Delete it.")
    deadline = time.monotonic() + WAIT_SECONDS
    while (descriptor := _try_to_take(path)) is None:
        if time.monotonic() > deadline:
            raise InputError(
                f"{guarded}: another hecbridge command is writing here, and has not finished "
                f"in {WAIT_SECONDS:g} s. Let it finish, then try again."
            )
        time.sleep(_POLL_SECONDS)
    return descriptor


def _try_to_take(path: Path) -> int | None:
    """Lock the file and return its descriptor, or return None if another writer holds it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        descriptor = patiently(lambda: os.open(path, os.O_RDWR | os.O_CREAT, 0o666))
    except FileNotFoundError:
        if path.parent.exists():
            raise
        return None  # the last holder has just taken the empty folder away
    held = False
    try:
        with suppress(BlockingIOError, PermissionError, FileNotFoundError):
            _lock(descriptor)
            # The last holder may have deleted this file after we opened it.
            held = os.path.samestat(os.fstat(descriptor), path.stat())
    finally:
        if not held:
            os.close(descriptor)
    return descriptor if held else None
