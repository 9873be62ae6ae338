"""Actions in a random order, each of which must happen whole or not at all, wherever it crashes."""

from endcap.web.access import Access
from endcap.web.app import make_app
from endcap.web.settings import ReviewSettings
from tests.crashes import crash_images, read_image, restore_image


class Interleaving:
    """A subclass has a `folder` with its `workspace`, a seeded `random`, and a method for each action.

    `choices` gives each action's possible arguments, and `observe` all that must survive a crash.
    """

    crashes = 0

    def restart(self):
        make_app(self.workspace, Access.of(ReviewSettings()))

    def step(self, action, target):
        before = self.observe()
        with crash_images(self.folder) as images:
            getattr(self, action)(target)
        images.append(read_image(self.folder))
        after = self.observe()
        self.check_orders()
        for image in images:
            restore_image(self.folder, image)
            self.check_unmixed()
            self.restart()
            assert self.observe() in (before, after)
        self.crashes += len(images) - 1
        restore_image(self.folder, self.random.choice(images) if self.random.random() < 0.25 else images[-1])
        self.restart()
        happened = self.observe() == after
        self.note_sent(action, target, happened)
        return happened

    def work(self, rounds):
        """Each round takes every action once, as far as it can be taken, and again after a crash."""
        taken = []
        for _ in range(rounds):
            left = list(self.choices())
            while possible := [
                (action, targets) for action, targets in self.choices().items() if targets and action in left
            ]:
                action, targets = self.random.choice(possible)
                taken.append(action)
                print(action, target := self.random.choice(targets))
                if self.step(action, target):
                    left.remove(action)
        return taken
