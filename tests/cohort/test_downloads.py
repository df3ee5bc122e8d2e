import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from bayescov.cohort import download, read_cohort, study_file
from bayescov.support.errors import InputError

CONTENT = b"id,time,cn\na,3,20\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(self.server.content)

    def log_message(self, *args):
        pass


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content, server.status, server.requests = CONTENT, 200, 0
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def target(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESCOV_DATA_DIR", str(tmp_path / "downloads"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "downloads" / "trial.csv"


@pytest.fixture
def study(tmp_path, server, target):
    path = tmp_path / "trial.toml"
    path.write_text(
        'file = "trial.csv"\n[[download]]\nfile = "trial.csv"\n'
        f'url = "http://127.0.0.1:{server.server_port}/trial.csv"\n'
        f'sha256 = "{hashlib.sha256(CONTENT).hexdigest()}"\n'
    )
    return str(path)


def test_a_file_is_fetched_once_and_only_on_request(study, server, target):
    with pytest.raises(InputError, match="has not been downloaded"):
        read_cohort(study)
    assert server.requests == 0
    assert download([study]) == download(study) == [target]
    assert server.requests == 1
    assert study_file(study, "trial.csv").read_bytes() == CONTENT
    assert read_cohort(study).ids == ["a"]


@pytest.mark.parametrize(
    ("content", "status", "cause"), [(b"other", 200, "wrong checksum"), (b"", 404, "answered 404")]
)
def test_a_bad_download_leaves_nothing(study, server, target, content, status, cause):
    server.content, server.status = content, status
    with pytest.raises(InputError, match=cause) as error:
        download([study])
    assert str(target) in str(error.value)
    assert list(target.parent.iterdir()) == []


def test_offline_says_which_file_to_put_where(study, server, target):
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError, match="no connection") as error:
        download([study])
    assert f"/trial.csv as {target}" in str(error.value)


def test_a_wrong_file_of_the_users_is_left_alone(study, server, target):
    target.parent.mkdir()
    target.write_text("mine")
    for use in (download, read_cohort):
        with pytest.raises(InputError, match="wrong checksum"):
            use(study)
    assert (target.read_text(), server.requests) == ("mine", 0)


def test_an_unknown_study_is_named_before_any_download(study, server):
    with pytest.raises(InputError, match=r"no study 'ke2021'.*ke2022"):
        download([study, "ke2021"])
    assert server.requests == 0
