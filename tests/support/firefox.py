"""A real Firefox, driven over its own Marionette protocol, as Playwright needs a patched build."""

import contextlib
import json
import shutil
import socket
import subprocess

import pytest

from tests.support.links import PATIENCE_S, wait_for

_ELEMENT = "element-6066-11e4-a52e-4f735466cecf"  # the key of a reference in the WebDriver standard
_PREFERENCES = {"marionette.port": 0, "network.dns.disabled": True}  # a free port; and no calls home


class Firefox:
    def __init__(self, stream):
        self._stream = stream
        self._read()  # its greeting
        self.call("NewSession")
        self.call("SetTimeouts", implicit=1000 * PATIENCE_S)

    def _read(self):
        length = b"".join(iter(lambda: self._stream.read(1) or b":", b":"))
        return json.loads(self._stream.read(int(length)))

    def call(self, command, **parameters):
        packet = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%s" % (len(packet), packet))
        self._stream.flush()
        _, _, error, result = self._read()
        assert error is None, error
        return result.get("value") if isinstance(result, dict) else result

    def on(self, selector, command, **parameters):
        found = self.call("FindElement", using="css selector", value=selector)
        return self.call(command, id=found[_ELEMENT], **parameters)

    def await_text(self, selector, text):
        script = "return document.querySelector(arguments[0]).textContent"
        wait_for(lambda: text in self.call("ExecuteScript", script=script, args=[selector]))


@contextlib.contextmanager
def firefox(profile):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if program is None:
        pytest.skip("needs Firefox: install it, as with `apt-get install firefox-esr`")
    profile.mkdir()
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in _PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            told = profile / "MarionetteActivePort"
            port = int(wait_for(lambda: told.exists() and told.read_text()))
            with socket.create_connection(("127.0.0.1", port), 2 * PATIENCE_S) as link:
                yield Firefox(link.makefile("rwb"))
        finally:
            process.terminate()
