"""`rio ceos`, and names under /vsiceosgeo/ for every `rio` command. All of them import this."""

import click

import ceosgeo

ceosgeo.register()


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        from ceosgeo.cli import main

        return main.list_commands(ctx)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        from ceosgeo.cli import main

        return main.get_command(ctx, cmd_name)


ceos = _Commands("ceos", help="Open PALSAR, MSR, DPR and PR products.")
