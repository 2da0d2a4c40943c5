"""A command for each operation. They work in this order, and a test runs them so."""

INTRODUCTION = """Design water networks under uncertainty.

The examples use the files that `headwater examples .` writes. `$NETWORK`, `$JOB` and `$OTHER` stand for the `id` of an
earlier reply. Where the service asks for a key, add `-H "Authorization: Bearer $HEADWATER_KEY"`."""

_URL = "http://127.0.0.1:8000"

CURL = {
    "health": f"curl {_URL}/healthz",
    "upload_network": f"curl -F file=@river.inp {_URL}/v1/networks",
    "list_networks": f"curl '{_URL}/v1/networks?limit=10'",
    "get_network": f"curl {_URL}/v1/networks/$NETWORK",
    "get_network_file": f"curl -o copy.inp {_URL}/v1/networks/$NETWORK/file",
    "get_network_geojson": f"curl {_URL}/v1/networks/$NETWORK/geojson",
    "read_spec_table": f"""curl "{_URL}/v1/tables/site-costs?network_id=$NETWORK" -d $'Node;Cost\\n6;1200,50'""",
    "get_table_template": f'curl -o costs.xlsx "{_URL}/v1/tables/site-costs/template.xlsx?network_id=$NETWORK"',
    "submit_job": f"curl -F file=@river.inp -F spec=@river-steady.json {_URL}/v1/jobs",
    "cancel_job": f"curl -X POST {_URL}/v1/jobs/$JOB/cancel",
    "resume_job": f"""curl {_URL}/v1/jobs/$JOB/resume -d '{{"budget": {{"max_seconds": 1200}}}}'""",
    "get_job": f'curl "{_URL}/v1/jobs/$JOB?wait=120"',
    "label_job": f"""curl -X PATCH {_URL}/v1/jobs/$JOB -d '{{"name": "Three sensors", "note": "Steady flow."}}'""",
    "list_jobs": f"curl '{_URL}/v1/jobs?status=succeeded&q=steady'",
    "get_result": f"curl {_URL}/v1/jobs/$JOB/result",
    "get_history": f"curl {_URL}/v1/jobs/$JOB/history",
    "get_artifact": f"curl -O {_URL}/v1/jobs/$JOB/artifacts/report.html",
    "copy_job": f"""curl {_URL}/v1/jobs/$JOB/copy -d '{{"name": "Two sensors", "problem": {{"sensors": 2}}}}'""",
    "evaluate_design": f"""curl {_URL}/v1/jobs/$JOB/evaluate -d '{{"sensors": ["4", "9", "12"]}}'""",
    "compare_jobs": f'curl "{_URL}/v1/comparisons?jobs=$JOB,$OTHER"',
    "run_length": f"""curl {_URL}/v1/run-length -d '{{"means": [4.5, 4], "variances": [3.24, 3.24]}}'""",
    "get_cache": f"curl {_URL}/v1/cache",
    "get_metrics": f"curl {_URL}/metrics",
    "delete_job": f"curl -X DELETE {_URL}/v1/jobs/$JOB",
    "delete_network": f"curl -X DELETE {_URL}/v1/networks/$NETWORK",
    "clear_cache": f"curl -X DELETE {_URL}/v1/cache",
}
