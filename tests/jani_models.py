"""Short ways to write JANI."""

import json

import symcheck as sc


def op(name, *operands, **more):
    keys = {0: (), 1: ("exp",), 2: ("left", "right"), 3: ("if", "then", "else")}[len(operands)]
    return {"op": name, **dict(zip(keys, operands, strict=True)), **dashed(more)}


def dashed(members):
    return {key.replace("_", "-"): value for key, value in members.items()}


def call(function, *arguments):
    return {"op": "call", "function": function, "args": list(arguments)}


def function(name, body, kind="int", **parameters):
    listed = [{"name": parameter, "type": its_kind} for parameter, its_kind in parameters.items()]
    return {"name": name, "type": kind, "parameters": listed, "body": body}


def bounded(low, high, base="int"):
    return {"kind": "bounded", "base": base, "lower-bound": low, "upper-bound": high}


def variable(name, high=1, initial=0, low=0):
    return {"name": name, "type": bounded(low, high)} | ({} if initial is None else {"initial-value": initial})


def transient(name, initial=0):
    kind = "bool" if isinstance(initial, bool) else "real"
    return {"name": name, "type": kind, "transient": True, "initial-value": initial}


def setting(**values):
    return [{"ref": name, "value": value} for name, value in values.items()]


def to(location="l", probability=1, **values):
    return {"location": location, "probability": {"exp": probability}, "assignments": setting(**values)}


def edge(guard, rate, *destinations, source="l", action=None, **values):
    written = {"location": source, "guard": {"exp": guard}, "rate": {"exp": rate}}
    return written | {"destinations": list(destinations or [to(**values)])} | ({"action": action} if action else {})


def automaton(name, *edges, locations=None, **more):
    """`locations` has the transient values of each. The first is initial."""
    locations = locations or {"l": {}}
    listed = [{"name": each, "transient-values": setting(**values)} for each, values in locations.items()]
    written = {"name": name, "locations": listed, "initial-locations": [next(iter(locations))], "edges": list(edges)}
    return written | dashed(more)


def model(*automata, variables=(), syncs=(), asking=(), **more):
    """Each of the `syncs` is a vector and then its result. What is asked is about the initial states."""
    vectors = [{"synchronise": list(vector)} | ({"result": result} if result else {}) for *vector, result in syncs]
    filtered = ({"op": "filter", "fun": "values", "states": op("initial"), "values": query} for query in asking)
    return {
        "jani-version": 1,
        "name": "test",
        "type": "ctmc",
        "features": ["derived-operators", "functions"],
        "actions": [{"name": name} for name in "abc"],
        "variables": list(variables),
        "automata": list(automata),
        "system": {"elements": [{"automaton": each["name"]} for each in automata], "syncs": vectors},
        "properties": [{"name": f"p{number}", "expression": each} for number, each in enumerate(filtered, 1)],
    } | dashed(more)


def read(document, constants=None, **options):
    return sc.parse(json.dumps(document), constants, **options)
