"""The entry point of the `headwater` command."""


def main() -> None:
    from headwater.app.cli.commands import run_app

    run_app()
