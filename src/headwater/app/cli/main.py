"""The entry point. Every engine process imports this module again, so it imports nothing until it is called."""


def main() -> None:
    from headwater.app.cli.commands import run_app

    run_app()
