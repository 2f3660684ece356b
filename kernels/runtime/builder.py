"""A writer of LLVM instructions that does not pack and unpack tuples to no purpose.

Arrays and tuples are structures. numba builds and takes them apart member by member at every call, which makes two
thirds of all the instructions in a solver.
"""

from typing import Any

from llvmlite import ir

_MEMBER = ir.IntType(32)
_NO_EFFECT = (ir.InsertValue, ir.ExtractValue, ir.GEPInstr, ir.LoadInstr, ir.CastInstr, ir.SelectInstr, ir.ICMPInstr)


class FoldingBuilder(ir.IRBuilder):  # type: ignore[misc]
    def __init__(self, block: Any) -> None:
        super().__init__(block)
        self._addresses: dict[Any, Any] = {}  # where a structure lies in memory
        self._members: dict[Any, dict[int, Any]] = {}  # what has been read of each structure that the caller holds

    def structure(self, kind: Any, *members: Any) -> Any:
        whole = kind(ir.Undefined)
        for position, member in enumerate(members):
            whole = self.insert_value(whole, member, position)
        return whole

    def slot(self, kind: Any, *, zeroed: bool = False) -> Any:
        """Give the address of room on the stack that lasts the whole call."""
        block = self.block
        self.position_at_start(self.function.entry_basic_block)
        address = self.alloca(kind)
        if zeroed:
            self.store(kind(None), address)
        self.position_at_end(block)
        return address

    def extract_value(self, agg: Any, idx: Any, name: str = "") -> Any:
        for position in idx if isinstance(idx, list | tuple) else [idx]:
            agg = self._member(agg, position)
        return agg

    def received(self, address: Any, kind: Any) -> Any:
        """Give the structure at an address that stays as it is during the call. Only the members in use are read."""
        with self.goto_entry_block():
            address = self.bitcast(address, kind.as_pointer())
            whole = self.load(address)
        self._addresses[whole], self._members[whole] = address, {}
        return whole

    def address_of(self, whole: Any) -> Any:
        """Give a structure's address. It is written to memory where it is made, and so not in every round of a loop."""
        if whole not in self._addresses:
            address, block = self.slot(whole.type), self.block
            if not isinstance(whole, ir.InsertValue | ir.ExtractValue | ir.LoadInstr):
                self.store(whole, address)
                return address
            self.position_after(whole)
            self.store(whole, address)
            self.position_at_end(block)
            self._addresses[whole] = address
        return self._addresses[whole]

    def drop_unused(self) -> None:
        """LLVM would do this too, but only after Python had printed them all for it."""
        blocks = self.function.blocks
        waiting = [each for block in blocks for each in block.instructions if not isinstance(each, _NO_EFFECT)]
        used = set(waiting)
        while waiting:
            user = waiting.pop()
            for operand in [value for value, _ in user.incomings] if isinstance(user, ir.PhiInstr) else user.operands:
                if isinstance(operand, _NO_EFFECT) and operand not in used:
                    used.add(operand)
                    waiting.append(operand)
        for block in blocks:
            block.instructions[:] = [each for each in block.instructions if each in used]

    def _member(self, whole: Any, position: int) -> Any:
        while isinstance(whole, ir.InsertValue) and len(whole.indices) == 1:
            if whole.indices[0] == position:
                return whole.value
            whole = whole.aggregate
        if not isinstance(whole, ir.LoadInstr) or whole not in self._members:
            return super().extract_value(whole, position)
        members = self._members[whole]
        if position not in members:
            with self.goto_entry_block():
                address = self.gep(self._addresses[whole], [_MEMBER(0), _MEMBER(position)], inbounds=True)
            members[position] = self.received(address, whole.type.elements[position])
        return members[position]
