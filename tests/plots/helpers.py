ITEMS = ["item_0", "item_1"]
GAPS = {"x": [1, 1, 2, -9, None], "y": ["a", "b", "b", "a", None], "w": [1, 2, 5, 3, 9]}
OPTIONS = {"weight_column": "w", "missing_values": -9}


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]
