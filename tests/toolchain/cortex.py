"""A Cortex-M in Unicorn that calls C functions, counts their instructions and can watch their memory."""

from bisect import bisect_right
from collections import Counter

import numpy as np
import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const

CODE_ADDRESS, RAM_ADDRESS = 0x10000, 0x20000000
LINK_FLAGS = ("-nostartfiles", f"-Wl,-Ttext={CODE_ADDRESS:#x},-Tdata={RAM_ADDRESS:#x},-e,0")

_MODELS = {"armv6m": arm_const.UC_CPU_ARM_CORTEX_M0, "armv7emsp": arm_const.UC_CPU_ARM_CORTEX_M4}
_REGION_BYTES = 16 << 20
_STACK_BYTES = 8192
_RETURN_ADDRESS = 0x1000
_LONG_INSTRUCTION = 0xE800  # a Thumb instruction whose first half is at least this has a second half


class Cortex:
    """A processor with an ELF file loaded."""

    def __init__(self, arch, elf_path):
        self._cpu = cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        cpu.ctl_set_cpu_model(_MODELS[arch])
        cpu.mem_map(0, _REGION_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        cpu.mem_map(RAM_ADDRESS, _REGION_BYTES)
        self._free = RAM_ADDRESS
        self._load(elf_path)
        self._stack_top = self.reserve(_STACK_BYTES) + _STACK_BYTES
        self._visits = Counter()
        self.misaligned = []
        self.stack_bytes = 0
        # The hook for single instructions would miss those that an IT block skips.
        cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._on_block)

    def _load(self, elf_path):
        with open(elf_path, "rb") as file:
            elf = ELFFile(file)
            self.code_bytes = 0
            for section in elf.iter_sections():
                start, size = section["sh_addr"], section["sh_size"]
                if start >= RAM_ADDRESS:
                    self._free = max(self._free, start + size)
                if start and section["sh_type"] != "SHT_NOBITS":
                    self._cpu.mem_write(start, section.data())
                    self.code_bytes += size
            self.static_bytes = self._free - RAM_ADDRESS
            symbols = elf.get_section_by_name(".symtab").iter_symbols()
            # Static functions of different files can share a name.
            self._symbols = [(s.name, s["st_value"]) for s in symbols if s["st_info"]["type"] == "STT_FUNC"]
            self._functions = dict(self._symbols)

    def watch_memory(self):
        """From now on note `misaligned` accesses, on which a Cortex-M0+ faults, and `stack_bytes`."""
        self._cpu.hook_add(unicorn.UC_HOOK_MEM_READ | unicorn.UC_HOOK_MEM_WRITE, self._on_access)

    def reserve(self, size):
        address = self._free + -self._free % 8
        self._free = address + size
        return address

    def place(self, content):
        """Copy bytes or an array into RAM and return the address."""
        address = self.reserve(len(bytes(content)))
        self._cpu.mem_write(address, bytes(content))
        return address

    def words(self, address, count):
        return np.frombuffer(self._cpu.mem_read(address, 4 * count), "<i4")

    def call(self, function, *arguments):
        """Call a function of up to four word-sized arguments."""
        for place, argument in enumerate(arguments):
            self._cpu.reg_write(arm_const.UC_ARM_REG_R0 + place, argument)
        self._cpu.reg_write(arm_const.UC_ARM_REG_SP, self._stack_top)
        self._cpu.reg_write(arm_const.UC_ARM_REG_LR, _RETURN_ADDRESS | 1)
        self._cpu.emu_start(self._functions[function], _RETURN_ADDRESS)
        return self._cpu.reg_read(arm_const.UC_ARM_REG_R0)

    def take_instructions(self):
        """The instructions run in each function since this was last called."""
        starts, names = zip(*sorted((at & ~1, name) for name, at in self._symbols), strict=True)
        counts = Counter()
        for (address, size), visits in self._visits.items():
            counts[names[bisect_right(starts, address) - 1]] += visits * self._length(address, size)
        self._visits.clear()
        return counts

    def _length(self, address, size):
        halves = np.frombuffer(self._cpu.mem_read(address, size), "<u2")
        count = at = 0
        while at < len(halves):
            at += 2 if halves[at] >= _LONG_INSTRUCTION else 1
            count += 1
        return count

    def _on_block(self, cpu, address, size, _):
        self._visits[address, size] += 1

    def _on_access(self, cpu, access, address, size, value, _):
        if address % min(size, 4):
            self.misaligned.append(address)
        if self._stack_top - _STACK_BYTES <= address < self._stack_top:
            self.stack_bytes = max(self.stack_bytes, self._stack_top - address)
