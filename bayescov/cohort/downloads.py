"""Fetching public studies, and finding them again, by checksum."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from urllib.parse import urlsplit

from bayescov.cohort.description import Download, bundled_studies, load_description
from bayescov.support.errors import InputError
from bayescov.support.locations import download_dir

_TIMEOUT_SECONDS = 20


def _fault(wanted: Download) -> str | None:
    """What is wrong with the local copy, if anything."""
    try:
        with (download_dir() / wanted.file).open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
    except FileNotFoundError:
        return "has not been downloaded"
    except OSError as error:
        return f"cannot be read ({error.strerror})"
    if checksum != wanted.sha256:
        return "has the wrong checksum, and was left as it is: move it away"
    return None


def _by_hand(wanted: Download) -> str:
    return f"save {wanted.url} as {download_dir() / wanted.file} (SHA-256 {wanted.sha256})"


def verified(wanted: Download, study: str) -> Path:
    if fault := _fault(wanted):
        raise InputError(
            f"{wanted.file} {fault}. Run `bayescov data {study}`, or {_by_hand(wanted)}."
        )
    return download_dir() / wanted.file


def study_file(study: str, filename: str) -> Path:
    """The path of one of a study's downloaded files, after checking its checksum."""
    files = {wanted.file: wanted for wanted in load_description(study).download}
    if filename not in files:
        raise InputError(f"{study} has no file {filename!r}. It has: {', '.join(files) or 'none'}.")
    return verified(files[filename], study)


def _fetch(wanted: Download, unreachable: set[str]) -> str | None:
    """Why the download failed, if it did. A host that did not answer is not tried again."""
    import pooch
    import requests

    host = urlsplit(wanted.url).netloc
    if host in unreachable:
        return f"could not be downloaded (no connection to {host})"
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        pooch.retrieve(
            wanted.url,
            known_hash=f"sha256:{wanted.sha256}",
            fname=wanted.file,
            path=download_dir(),
            downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS),
        )
    except (requests.ConnectionError, requests.Timeout):
        unreachable.add(host)
        return f"could not be downloaded (no connection to {host})"
    except requests.RequestException as error:
        answer = "broke off" if error.response is None else f"answered {error.response.status_code}"
        return f"could not be downloaded ({host} {answer})"
    except OSError:
        return "could not be saved (set BAYESCOV_DATA_DIR to a folder that you can write to)"
    except ValueError:
        return "arrived with the wrong checksum, and was discarded"
    finally:
        logger.setLevel(level)
    return None


def download(
    names: str | Path | Iterable[str | Path] | None = None,
    *,
    report: Callable[[str], object] = lambda line: None,
) -> list[Path]:
    """Fetch the files of the named studies, or of all, and return their paths.

    A file that is already there is checked and never replaced. `report` gets a line for each file.
    """
    studies = [names] if isinstance(names, str | Path) else list(names or bundled_studies())
    descriptions = [load_description(study) for study in studies]
    files = dict.fromkeys(wanted for found in descriptions for wanted in found.download)
    if not files:
        report("Nothing needs to be downloaded.")
    problems = []
    unreachable: set[str] = set()
    for wanted in files:
        path = download_dir() / wanted.file
        present = path.exists(follow_symlinks=False)
        if fault := _fault(wanted) if present else _fetch(wanted, unreachable):
            problems.append(f"{wanted.file} {fault}. To add it by hand, {_by_hand(wanted)}.")
        else:
            report(f"{path}: {'already there' if present else 'downloaded'}, checksum correct")
    if problems:
        raise InputError("\n".join(problems))
    return [download_dir() / wanted.file for wanted in files]
