"""Many TTIs, with packets that wait: timelines, their schedules, and where they come from."""
