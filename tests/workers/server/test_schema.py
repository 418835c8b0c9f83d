import subprocess
import sys

from tests.serving import serving

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_generated_requests_get_no_500_and_answers_fit_the_schema(tmp_path):
    # With media off, no generated address is ever fetched.
    # With a key, a generated request for another key does not shut the rest out.
    with serving(tmp_path, media=False, feed=True, api_key="schema-key") as server:
        server.http.post("/console/samples")
        options = f"--checks {CHECKS} --phases examples,fuzzing --max-examples 6 --seed 1 --no-color".split()
        options += ["--header", "Authorization: Bearer schema-key"]
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json", *options]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr
        assert "passed" in done.stdout
        assert "Traceback" not in server.log.read_text()
