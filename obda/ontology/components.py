"""Strongly connected components, for hierarchies and for rules."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def components(starts: Iterable[Node], successors: Callable[[Node], Iterable[Node]]) -> Iterator[list[Node]]:
    """Each one comes after all that it leads to. This is Tarjan's algorithm, with a stack of its own."""
    numbers: dict[Node, int] = {}
    lowest: dict[Node, int] = {}
    """Only of nodes whose component is still open."""
    unfinished: list[Node] = []
    path: list[tuple[Node, Iterator[Node]]] = []

    def enter(node: Node) -> None:
        numbers[node] = lowest[node] = len(numbers)
        unfinished.append(node)
        path.append((node, iter(successors(node))))

    for start in starts:
        if start not in numbers:
            enter(start)
        while path:
            node, remaining = path[-1]
            for other in remaining:
                if other not in numbers:
                    enter(other)
                    break
                if other in lowest:
                    lowest[node] = min(lowest[node], numbers[other])
            else:
                path.pop()
                if lowest[node] < numbers[node]:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[node])
                    continue
                component = []
                while node in lowest:
                    component.append(unfinished.pop())
                    del lowest[component[-1]]
                yield component
