"""What an agent trained on, and how that differs from what it is now given."""

import json
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import Field

from edgegym.common.errors import InputError, printable
from edgegym.common.settings import Settings
from edgegym.common.storage import file_digest
from edgegym.problems.families import Family

log = logging.getLogger("edgegym")


class Origin(Settings):
    """What a run records of the user's own instances, generator or factory.

    Attributes:
        description: Words that follow "trained on".
        instances: The `digest_of` each given instance, or of the first few that were drawn.
        family: The settings of a wrapped environment's generator, where they are known.
    """

    description: str
    instances: list[str] = Field(default_factory=list)
    family: Family | None = None


@dataclass(frozen=True)
class Provenance:
    """What an agent trained on.

    Attributes:
        families: The settings of edgegym's generators.
        digests: The SHA-256 of the files that those read, by the key of `data_files`.
        origin: What the user gave in their place.
    """

    families: Sequence[Family]
    digests: Mapping[str, str]
    origin: Origin | None = None

    def remarks(
        self, scored: Family | None, digests: Mapping[str, str], instances: Callable[[], set[str]]
    ) -> list[str]:
        """Return what a reader of its scores on these instances should know, after its name.

        `digests` are those of the files of `scored`, by setting. `scored` is None for a user's own
        instances, and `instances` gives the `digest_of` each scored instance.
        """
        remarks = []
        if self.origin is not None:
            remarks.append(f"trained on {self.origin.description}.")
            if self.origin.instances and not instances().isdisjoint(self.origin.instances):
                remarks.append("trained on some of the instances that it is scored on.")
        if scored is None:
            return remarks
        scored = scored.relative_to(Path())
        differences = []
        for index, family in enumerate(self.families):
            same_files = {
                key
                for key, path in family.files.items()
                if self._is_same(_key(index, key), path, scored.files.get(key), digests.get(key))
            }
            differences.append(_differences(family, scored, same_files))
            if "requests" in same_files and _overlap(family, scored):
                remarks.append("trained on some of the requests that it is scored on.")
        if nearest := min(differences, key=len, default=[]):
            count = len(differences)
            among = f", the nearest of its {count} families" if count > 1 else ""
            remarks.append(f"trained on other settings{among}: {', '.join(nearest)}.")
        return remarks

    def _is_same(self, key: str, trained: Path, scored: Path | None, digest: str | None) -> bool:
        """A file is known by its content or, where the run has no record of that, by its path."""
        return self.digests[key] == digest if key in self.digests else trained == scored


def data_files(families: Sequence[Family]) -> dict[str, Path]:
    """Return the users' files that these families read, by a key such as "instances.0.sites"."""
    return {
        _key(index, key): path
        for index, family in enumerate(families)
        for key, path in family.files.items()
    }


def digests_of(files: Mapping[str, Path]) -> dict[str, str]:
    """Return the SHA-256 of each file that can be read."""
    digests = {key: file_digest(path) for key, path in files.items()}
    return {key: digest for key, digest in digests.items() if digest is not None}


def require_same_content(
    folder: Path, recorded: Mapping[str, str], files: Mapping[str, Path]
) -> None:
    """Refuse to build on a run if a file that it trained on has since changed."""
    for key, digest in digests_of(files).items():
        if key not in recorded:
            log.warning(
                "warning: %s has no record of the content of %s, so it is taken to be unchanged.",
                folder,
                files[key],
            )
        elif recorded[key] != digest:
            raise InputError(
                f"{folder}: was trained on {files[key]}, whose content has since changed. Choose a "
                "new folder, or put the earlier file back."
            )


def _key(index: int, setting: str) -> str:
    return f"instances.{index}.{setting}"


def _overlap(first: Family, second: Family) -> bool:
    starts, ends = zip(first.parameters()["span"], second.parameters()["span"], strict=True)
    return max(starts) < min(ends)


def _differences(trained: Family, scored: Family, same_files: set[str]) -> list[str]:
    own = trained.parameters()
    here = scored.parameters()
    found = []
    for key in own:
        # The spans of a log are meant to differ.
        if key == "span" or key in same_files or key not in here:
            continue
        if key in trained.files and key in scored.files and own[key].name == here[key].name:
            found.append(f"{key} with other content than here")
        elif own[key] != here[key]:
            found.append(f"{key} = {_text(own[key])} (here {_text(here[key])})")
    return found


def _text(value: object) -> str:
    if value is None:
        return "default"
    if isinstance(value, Path):
        return printable(value.name)
    if isinstance(value, tuple) and len(value) == 2 and value[0] == value[1]:
        return _text(value[0])
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
