"""Taking blocks of cells out of others. Blocks are as in `Voxels`."""

import numpy as np

from hzmp_ompl.arrays import Bools, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.scene.index.primitives import box_rows
from hzmp_ompl.scene.index.tree import COUNT, FIRST, Tree, build_tree


def subtracted(blocks: Ints, holes: Ints) -> tuple[Bools, Ints]:
    """Which blocks meet a hole, and the blocks that are left of those."""
    hit, room = np.zeros(len(blocks), bool), 16 * len(holes)
    tree = build_tree(*box_rows(holes))
    rows = blocks.reshape(-1, 6)
    rows.flags.writeable = False  # one type, and so one compilation
    while room:
        pieces = np.empty((room, 6), np.int64)
        count = _subtract(rows, tree, hit, pieces)
        if count >= 0:
            return hit, pieces[:count].reshape(-1, 2, 3)
        room *= 4
    return hit, blocks[:0]


@kernel
def _subtract(blocks: Ints, holes: Tree, hit: Bools, pieces: Ints) -> int:
    """Return the number of pieces, or -1 if there is no room for them."""
    waiting, count = np.empty(256, np.int64), 0
    for block in range(len(blocks)):
        if count == len(pieces):
            return -1
        for k in range(6):
            pieces[count, k] = blocks[block, k]
        piece, count = count, count + 1
        while piece < count:
            hole, waiting[0], top = -1, 0, 1
            while top and hole < 0:
                top -= 1
                node = waiting[top]
                first, size = int(holes.nodes[node, FIRST]), int(holes.nodes[node, COUNT])
                boxes = holes.primitives if size else holes.nodes
                for i in range(first, first + (size or 2)):
                    meets = True
                    for k in range(3):
                        meets &= (boxes[i, k] < pieces[piece, k + 3]) & (
                            boxes[i, k + 3] > pieces[piece, k]
                        )
                    if meets and size:
                        hole = i
                    elif meets:
                        waiting[top], top = i, top + 1
            if hole < 0:
                count, piece = count - (not hit[block]), piece + 1
                continue
            if count + 6 > len(pieces):
                return -1
            hit[block] = True
            for side in range(6):  # slice off what lies beyond each side of the hole
                cut = int(holes.primitives[hole, side])
                if cut > pieces[piece, side] if side < 3 else cut < pieces[piece, side]:
                    for k in range(6):
                        pieces[count, k] = pieces[piece, k]
                    pieces[count, (side + 3) % 6] = pieces[piece, side] = cut
                    count += 1
            count -= 1
            for k in range(6):
                pieces[piece, k] = pieces[count, k]
    return count
