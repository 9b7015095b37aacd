"""Running a logged flight through a pack, and comparing it with what was recorded."""
