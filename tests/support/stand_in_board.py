"""A board with no kernels, whose state is its first guess: `python -m tests.support.stand_in_board MOOD`."""

import os
import sys
import time
from collections import Counter

from gradnav.link.messages import Event, Housekeeping, State
from gradnav.packets import board
from scenarios.board.address import parse_address
from scenarios.board.flight import Board, serve
from scenarios.board.lines import open_line


class Resting:
    def __init__(self, start, frames):
        self.start, self.frames, self.counters = start, frames, Counter()

    def run_frame(self, frame):
        self.frames.append(frame)
        self.counters.update(frames=1, packets_corrupt=frame.packets.count(b""))
        start, now = self.start, frame.gps_ns
        answers = [Event(now, "command_rejected", "warning", "", {"id": one.id}) for one in frame.commands]
        return [
            *answers,
            State(now, "coasting", False, start.position_m, start.velocity_m_s, start.covariance),
        ]

    def finish(self):
        return [Housekeeping(self.frames[-1].gps_ns, dict(self.counters))]


def resting_board(frames, window_frames=1):
    """It adds the frames that it runs to that list."""
    return Board(
        lambda start: (
            Resting(start, frames),
            board.Hello(start.session, window_frames, False, False, "resting"),
        )
    )


class Moody:
    """A board to which something happens after certain numbers of frames."""

    def __init__(self, line, mood):
        self.line, self.mood, self.frames = line, mood, []
        self.board = resting_board(self.frames)

    def __getattr__(self, name):
        return getattr(self.board, name)

    def take(self, content):
        if self.mood == "refusing":
            return [self.board.encoder.encode(board.Bye(False, "its self-test failed"))]
        before, answers = len(self.frames), self.board.take(content)
        match self.mood, len(self.frames) > before and len(self.frames):
            case "troubled", 20:
                self.line.send_unframed(b"booting...\r\n")
                return [answers[0][:100], answers[0][:-1] + bytes([answers[0][-1] ^ 1]), *answers[1:] * 2]
            case "troubled", 30:
                self.board = resting_board(self.frames)
                return []
            case ("troubled", 40) | ("mute", 20):
                time.sleep(3.5 if self.mood == "troubled" else 600)
            case "dying", 20:
                os._exit(7)
            case "giving_up", 20:
                return [self.board.encoder.encode(board.Bye(False, "out of memory"))]
        return answers


if __name__ == "__main__":
    opened = open_line(parse_address(os.environ["GRADNAV_BOARD"], False), is_board=True)
    sys.exit(serve(opened, Moody(opened, sys.argv[1])))
