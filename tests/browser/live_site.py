"""The tutorial's project, run as "Going live" says. Only ports, paths and certificates differ."""

import re
import shlex
import sys
from contextlib import ExitStack, contextmanager
from html import escape

import psycopg

from django_gameauth.providers import BUILT_IN
from django_gameauth.sandbox.wire import Reply

from ..support import manual, programs
from ..support.loopback import Server, free_port, make_certificates
from ..support.mail_server import mail_server
from ..support.scripted import Script
from ..support.sheets import SHEETS

PAGE, STEP_6, END = "deployment", "6. Run these every day", "With a read replica"
URL = "https://your.site"
# gunicorn believes the headers of a proxy at 127.0.0.1, which would hide a missing setting.
PROXY_ADDRESS = "127.0.0.3"
SECRETS = {
    "SECRET_KEY": "k" * 50,
    "DATABASE_PASSWORD": "database-password",
    "MAIL_PASSWORD": "mail-password",
}


def replaced(text, replacements):
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


class Provider(Script):
    """A provider's sheet behind TLS, with a consent page that knows one callback URL."""

    callback_url = None

    def __init__(self, name, certificate):
        super().__init__(SHEETS[name])
        self.answer(self.sheet.authorize_url, self._consent_page)
        for avatar in ("/uploads/hare.png", "/services/skins-renderer"):
            self.answer(avatar, Reply())
        self.server = Server(self.handle, certificate)

    def _consent_page(self, call):
        if call.query["redirect_uri"] != self.callback_url:
            return Reply.html("That callback URL is not registered.", 400)
        return Reply.html(
            f'<form action="{self.callback_url}"><input type="hidden" name="code" value="the-code">'
            f'<input type="hidden" name="state" value="{escape(call.query["state"])}">'
            "<button>Approve</button></form>",
            200,
        )


class LiveSite(ExitStack):
    """Entering it starts all but gunicorn, and runs the page's commands for a deployment."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.log = folder, folder / "gunicorn.log"
        self.http_port, self.https_port, self._app_port = (free_port() for _ in range(3))
        self._ca, self._certificate = make_certificates(folder)
        self.providers = {name: Provider(name, self._certificate) for name in BUILT_IN}

    def deploy(self):
        self.project = manual.Project(self.folder)
        self.project.follow("howto/signup-form", until="Add your own fields")
        self._set_keys()
        self._change_settings()
        self._start_nginx()
        step_5 = manual.commands(PAGE, since="5. Run these at every deployment", until=STEP_6)
        self.printed = {command[0]: self.project.manage(*command) for command in step_5}
        (status,) = manual.commands(PAGE, until="1. Register an app with each provider")
        self.status = self.project.manage(*status)
        for name, provider in self.providers.items():
            provider.callback_url = re.search(rf"Callback URL: (.*/{name}/)", self.status)[1]

    def _set_keys(self):
        lines = [f"AUTHENTICATION_BACKENDS = {list(BUILT_IN.values())}"]
        for name, provider in self.providers.items():
            self.callback(provider.server.start().stop)
            values = {"KEY": "client", "SECRET": "client-secret", "BASE_URL": provider.server.url}
            values |= {"API_KEY": "api-key"} if name == "toornament" else {}
            lines += [f"SOCIAL_AUTH_{name.upper()}_{key} = {values[key]!r}" for key in values]
        self.project.append("league/settings.py", "\n".join(lines))
        trusting = dict.fromkeys(("REQUESTS_CA_BUNDLE", "SSL_CERT_FILE"), self._ca)
        self.project.env |= SECRETS | trusting | {"no_proxy": "127.0.0.1"}

    def _change_settings(self):
        port = self.enter_context(programs.postgresql())["PORT"]
        with psycopg.connect(host="127.0.0.1", port=port, user="postgres", autocommit=True) as db:
            db.execute("CREATE USER league")
            db.execute("CREATE DATABASE league OWNER league")
        self.redis_url = self.enter_context(programs.redis())
        login = ("league", SECRETS["MAIL_PASSWORD"])
        self.mailbox = self.enter_context(mail_server(self._certificate, login))
        self.project.delete_lines("league/settings.py", "GAMEAUTH_SANDBOX")
        ((name, code),) = manual.files(PAGE, until=END).items()
        ours = {
            " 5432,": f" {port},",
            " 587,": f" {self.mailbox.port},",
            "redis://127.0.0.1:6379": self.redis_url,
            "smtp.your.site": "127.0.0.1",
        }
        self.project.append(name, replaced(code, ours))

    def _start_nginx(self):
        (servers,) = (code for language, code in manual.blocks(PAGE) if language == "nginx")
        ours = {
            "listen 80": f"listen 127.0.0.1:{self.http_port}",
            "listen 443": f"listen 127.0.0.1:{self.https_port}",
            "127.0.0.1:8000": f"127.0.0.1:{self._app_port}",
            "/etc/ssl/your.site/fullchain.pem": self._certificate,
            "/etc/ssl/your.site/privkey.pem": self._certificate,
            "/srv/league": self.folder,
        }
        text = f"proxy_bind {PROXY_ADDRESS};\n{replaced(servers, ours)}"
        self.enter_context(programs.nginx(text, self.https_port))

    @contextmanager
    def gunicorn(self, settings=""):
        """Run the page's command. ``settings`` go after the page's, for this run only."""
        file = self.folder / "league/settings.py"
        original = file.read_text("utf-8")
        self.project.append("league/settings.py", settings)
        shown = "".join(code for _language, code in manual.blocks(PAGE))
        line = replaced(re.search(r"\$ (gunicorn .*)", shown)[1], {":8000": f":{self._app_port}"})
        command = [sys.executable, "-m", *shlex.split(line), "--access-logfile=-"]
        self.log.write_text("")
        options = {"cwd": self.folder, "env": self.project.env, "log_file": self.log}
        try:
            with programs.running(command, self._app_port, **options):
                yield
        finally:
            file.write_text(original, "utf-8")
