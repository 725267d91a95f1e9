"""Turn numba's common errors into advice for the user. Nothing here changes what compiles."""

import re

_LOOP = "Write it with a for loop over an array, or compute it in __init__."
_OURS = r"(?:Keep (?:to|what)|Make it a|Give it a|Start it with|Loop, or|Use None|Return an)"

# The first pattern that is found in numba's text wins. Its groups fill the message.
_ADVICE = [
    (
        r"(?:astype|np\.empty|dtype).*Function\(<class '(bool|int|float)'>\)",
        r"numba does not take Python's \1 as a dtype. Write np.bool_, np.int64 or np.float64; "
        "for a mask, mask == 1 also does.",
    ),
    (
        r"use of yield in a closure",
        "A generator expression cannot be compiled. Put square brackets around it, as in "
        "sum([x for x in row]), or write a for loop.",
    ),
    (
        r"Cannot capture the non-constant value associated with variable '(\w+)'",
        r"A lambda or an inner function that reads \1 (a closure) cannot be passed on. In place "
        "of key=, put the scores in an array and use np.argmax or np.argsort. Otherwise make it "
        "a method, or a function at the top of the file that takes all it needs as arguments.",
    ),
    (
        r">>> _?choice\(Generator, range",
        "rng.choice does not take a range here. Write rng.choice(n), rng.integers(n) or "
        "rng.choice(np.arange(n)).",
    ),
    (
        r"list\.(?:append|insert) for list\(.*with parameters \(.*(?:array|Tuple|Inbox|list)",
        "A list that starts as [] can hold only numbers. Allocate an array with a row for each "
        "entry in __init__, such as np.zeros((seat.horizon, seat.n_arms)), or start the list "
        "with one entry of the right kind.",
    ),
    (
        r"Argument (\w+) is not one of the expected type",
        r"This draw takes one number as \1 here. Draw for each arm in a for loop.",
    ),
    (
        r"Unknown attribute '(?:dirichlet|multinomial|multivariate_normal)' of type Generator",
        "numba lacks this draw. Build it from rng.gamma, rng.choice or rng.normal.",
    ),
    (r"Unknown attribute '\w+' of type Inbox", 'Read the observation as observation["key"].'),
    (r"Unknown attribute 'tolist'", "numba has no tolist. Keep the array, or write list(array)."),
    (
        r"Unknown attribute '(\w+)' of type Module\(<module '(random|numpy\.random)'",
        r"numba has no \2.\1. Draw from seat.rng.",
    ),
    (
        r"Unknown attribute '(\w+)' of type Module\(<module '(scipy[\w.]*)'",
        r"numba has no \2.\1. Write it with numpy; baselines.toolkit has softmax and FTRL solvers.",
    ),
    (r"Enum<", "An enum cannot be compiled here. Keep the mode as an integer or a bool."),
    (r"Unsupported context manager", "A with block cannot be compiled. Leave it out."),
    (r"Exception object cannot|Exception matching", "Test for the case with if, not with except."),
    (r"opcode \(IMPORT_", "An import cannot be compiled. Move it to the top of the file."),
    (r"opcode \((?:STORE|DELETE)_GLOBAL", "A global cannot be changed. Keep the value on self."),
    (r"opcode \(DICT_MERGE|CALL_FUNCTION_EX", "** cannot be compiled. Name each argument."),
    (r"format spec in f-strings", "An f-string's format cannot be compiled. Use plain text."),
    (
        r">>> setitem\(Action",
        'An action cannot be changed once it is built. Return {"play": ..., "send": ...} whole.',
    ),
    (
        r"not allowed in a homogeneous sequence",
        "np.array does not take a list of arrays here. Write np.vstack((first, second)).",
    ),
    (r"unexpected keyword argument 'key'", "Put the scores in an array, and use np.argmax."),
    (
        r"unexpected keyword argument '(\w+)'",
        r"numba does not take \1= here. Leave it out, and reshape or loop instead.",
    ),
    (
        r"Untyped global name '(\w+)'",
        r"\1 is a global that compiled code cannot use. Check that it is defined; build objects "
        "and read dicts in __init__, and keep what act needs on self.",
    ),
    (
        r"Cannot unify (.*) for '(\w+)",
        r"\2 holds both \1. Use two variables, or start it with a value of the later kind.",
    ),
    (rf"(?m)^\s*(?:TypingError: )?(.*\. {_OURS}.*)", r"\1"),
    (r">>> (\w+)\((list.*)\)", r"numba has no \1 for (\2). Pass np.array(the list)."),
    (r"raised a specific error:\s+TypingError: (?!Failed in)(.{,300})", rf"\1 {_LOOP}"),
    (r">>> _?(\w+)\((.{,200})\)", rf"numba has no \1 for (\2). {_LOOP}"),
    (r"Use of unsupported NumPy function '([\w.]+)'", rf"numba has no \1. {_LOOP}"),
    (
        r"Unknown attribute '(\w+)' of type (?:Module\(<module ')?([\w.]+)",
        rf"numba has no \2.\1. {_LOOP}",
    ),
]


def cause_and_remedy(text: str, first_line: str) -> str:
    found = ((re.search(pattern, text), advice) for pattern, advice in _ADVICE)
    known = (match.expand(advice) for match, advice in found if match)
    return next(known, f"{first_line.rstrip('.'):.300}. {_LOOP}")
