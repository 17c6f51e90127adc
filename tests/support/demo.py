import json
import re
import shutil

from tests.support import migrated
from tests.support.clients import Anonymous
from tests.support.processes import MANAGE, Server, eventually, manage


class Demo(Server):
    """`demo`, on data of its own in `folder`. With `migrates` it makes its own tables."""

    def __init__(self, folder, *arguments, program=MANAGE, migrates=False, **options):
        if not migrates and not (folder / "demo").exists():
            (folder / "demo").mkdir(mode=0o700)
            shutil.copy(migrated.template(), folder / "demo/venue.sqlite3")
        super().__init__(
            folder / "demo.log",
            *arguments,
            command=[*program, "demo"],
            RFS_DATA_DIR=folder,
            **options,
        )
        self.folder = folder

    def start(self):
        self._log_path.write_text("")
        super().start()
        eventually(lambda: "Ctrl-C" in self.log() or "Traceback" in self.log(), 60)
        assert "Traceback" not in self.log() and "stopped early" not in self.log(), self.log()
        return self

    def client(self, name):
        client = Anonymous(self)
        token = json.loads((self.folder / f"demo/{name}.json").read_text())["token"]
        client.bearer = {"X-API-Key": token}
        return client

    def add_maker(self, name):
        """Returns its token."""
        made = self.run("create_account", name, "--maker", "--deposit", 10**9).stdout
        (self.folder / f"demo/{name}.json").write_text(made)
        return json.loads(made)["token"]

    def run(self, *command):
        own_data = {"DATABASE_URL": None, "SECRET_KEY": None, "RFS_DATA_DIR": self.folder / "demo"}
        return manage(*command, **own_data)

    def password(self, name):
        return re.search(rf"user: {name} +password: (\w+)", self.log())[1]

    @property
    def token(self):
        return re.search(r"Bearer (\w+)", self.log())[1]
