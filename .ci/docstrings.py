"""A Griffe extension: show each docstring as `help()` does, with links to the names it mentions."""

import re

import griffe

NAME = re.compile(r"(?<!`)`(df\.hetanova\.\w+|[A-Z]\w+\.\w+|anova_oneway)`(?!`)")
CHOICES = re.compile(r"(?<= : )\{(.*)\}")
STARRED = (griffe.ParameterKind.var_positional, griffe.ParameterKind.var_keyword)


def link(match):
    target = match[1].replace("df.hetanova", "api.accessor.Accessor")
    return f"[{match[0]}][hetanova.{target}]"


def choices(match):
    """Spell a set out, or Griffe would show a tuple and take its first member for the default."""
    return match[1].replace(", ", " or ")


class Completed(griffe.Extension):
    def on_class_instance(self, *, cls, **kwargs):
        if cls.docstring is not None:
            cls.docstring.value = CHOICES.sub(choices, cls.docstring.value)

    def on_function_instance(self, *, func, **kwargs):
        if func.docstring is None:
            return
        if any(mark.callable_path.endswith(".documented") for mark in func.decorators):
            func.docstring.value = griffe.dynamic_import(func.path).__doc__
        func.docstring.value = CHOICES.sub(choices, NAME.sub(link, func.docstring.value))
        # `*fits` and `**options` have no default, and `Any` would say nothing of their types.
        for parameter in func.parameters:
            if parameter.kind in STARRED:
                parameter.annotation = parameter.default = None
