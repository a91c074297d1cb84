"""What the user says of a board."""

import shlex

import msgspec

from gradnav.errors import InputError
from scenarios.board.address import Address, NewTerminal, parse_address
from scenarios.runner.guard import split_command

REFUSED_BY_BOARD = "--board"  # the `place` of the bridge's notice that the board would not start


class BoardOptions(msgspec.Struct, frozen=True):
    address: str
    command: str | None = None
    insecure: bool = False

    def __str__(self) -> str:
        return shlex.join(
            ["--board", self.address, *(["--board-command", self.command] if self.command else [])]
        )

    def checked(self) -> tuple[Address, list[str] | None]:
        """The address, and the words of the command. Nothing is opened or looked up."""
        address = parse_address(self.address, self.insecure)
        if self.command is not None:
            return address, split_command(self.command, "--board-command")
        if isinstance(address, NewTerminal):
            raise InputError(
                "a new pseudo-terminal needs a program: give --board-command", place=self.address
            )
        return address, None


class BridgeJob(msgspec.Struct):
    board: BoardOptions
    start_file: str
    sim_endpoint: str
    ground_endpoint: str
    is_first: bool  # and not one that follows a scripted kill
    quiet: bool
