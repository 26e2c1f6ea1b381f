"""Refusing a flag that is given two values, of which Click would keep the last in silence."""

import copy

import click

from plals_cli.flags import Numbers


def refuse_repeats(command: click.Command, arguments: list[str]) -> None:
    """The arguments are parsed as if every flag could be repeated, which shows all the values."""
    single = [param for param in command.params if isinstance(param, click.Option) and not param.multiple]
    params = [copy.copy(param) for param in command.params]
    for param in params:
        param.multiple = isinstance(param, click.Option)
    collector = click.Command(command.name, params=params)
    context = click.Context(collector, resilient_parsing=True)
    values, _, _ = collector.make_parser(context).parse_args(list(arguments))
    for param in single:
        if len(set(values.get(param.name or "", ()))) > 1:
            raise ValueError(_problem(param))


def _problem(param: click.Option) -> str:
    flag = param.opts[-1]
    if param.secondary_opts:
        return f"{flag} and {param.secondary_opts[0]} contradict each other. Give one of them."
    if isinstance(param.type, Numbers):
        return f"{flag} is given more than once. Give it once, with commas between its numbers."
    return f"{flag} is given more than once, but it takes one value. Give it once."
