import json
import re
import shlex

from tests.support.processes import MANAGE, Server, eventually


def test_the_demo_shows_its_tour_and_can_be_run_again(tmp_path):
    logins = set()
    for run in range(2):
        demo = Server(tmp_path / f"{run}.log", command=[*MANAGE, "demo"], RFS_DATA_DIR=tmp_path)
        try:
            demo.start()
            eventually(lambda demo=demo: "Ctrl-C" in demo.log() or "Traceback" in demo.log())
            output = demo.log()
            frame = json.loads(re.search(r'^{"e":"requestForStream".*', output, re.M)[0])
            assert [leg["i"] for leg in frame["l"]] == [
                "GEMI-BTC-EOY26-HI120000",
                "GEMI-ETH-EOY26-HI5000",
            ]

            _, url, _, header, _, body = shlex.split(re.search("^curl .*", output, re.M)[0])
            assert (
                demo.http.post(url, content=body, headers=[header.split(": ")]).status_code == 201
            )

            password = re.search(r"password: (\w+)", output)[1]
            token = demo.http.get("/admin/login/").cookies["csrftoken"]
            form = {"username": "admin", "password": password, "csrfmiddlewaretoken": token}
            assert demo.http.post("/admin/login/", data=form).status_code == 302
            logins.add((password, header))
            assert demo.stop() == 0
            assert "Traceback" not in demo.log()
        finally:
            demo.kill()
    assert len(logins) == 1
