import re

from planted_interactions import planted_study, top_with_touchscreen

STUDY = """
[survey]
choices = "choices.csv"
respondent = "id"
task = "task"
choice = "chosen"
price = "price"
attributes = ["brand", "processor", "touchscreen"]
none = "implicit"
"""


def test_check_suggests_a_line_that_the_study_file_takes(command, tmp_path):
    planted_study(1, 300, top_with_touchscreen(2)).save(tmp_path)
    path = tmp_path / "study.toml"
    path.write_text(STUDY)
    line = re.search(r"interactions = \[.*\]\]", " ".join(command("check", path).out.split()))[0]
    assert line == 'interactions = [["processor", "touchscreen"]]'

    path.write_text(STUDY + '[models.budget]\nordered = { touchscreen = ["no", "yes"] }')
    assert "while it is ordered" in " ".join(command("check", path).out.split())

    path.write_text(STUDY + line)
    said = command("check", path).out
    assert "processor × touchscreen: 2 terms" in said
    assert "worth adding: none (2 pairs tested)" in said

    path.write_text(STUDY + line.replace("touchscreen", "price"))
    assert "survey.interactions names the price" in " ".join(command("check", path).err.split())
    path.write_text(STUDY + 'interactions = ["processor", "touchscreen"]')
    assert "Expected a list" in " ".join(command("check", path).err.split())
