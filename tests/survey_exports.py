"""One random survey, written as each tool would export it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

LABELS = {"brand": ["Acme", "Café", "Zeta"], "memory": ["16 GB", "32 GB"]}
PRICES = {1: 799, 2: 1299, 3: 2500}
CODED = {"labels": LABELS, "price_levels": PRICES}
FEATURES = ["brand", "memory", "price"]


@dataclass
class Fielded:
    """`rows` holds level codes, and each task's `answer`: one more than `size` is none."""

    rows: pd.DataFrame
    size: int
    has_none: bool

    @classmethod
    def draw(cls, seed, has_none=True):
        rng = np.random.default_rng(seed)
        people, tasks, size = rng.integers([7, 3, 2], [10, 6, 5])
        ids = np.sort(rng.choice(np.arange(1, 900), people, replace=False))
        keys = [ids, range(1, tasks + 1), range(1, size + 1)]
        rows = pd.MultiIndex.from_product(keys, names=["id", "task", "alt"]).to_frame(index=False)
        for name, levels in (LABELS | {"price": PRICES}).items():
            rows[name] = rng.integers(1, len(levels) + 1, len(rows))
        answers = rng.integers(1, size + 1 + has_none, people * tasks)
        answers[:2] = size + has_none, 2
        return cls(rows.assign(answer=answers.repeat(size)), size, has_none)

    @property
    def plain(self):
        rows = self.rows.assign(price=self.rows["price"].map(PRICES))
        return rows.assign(**{k: np.array(v)[rows[k] - 1] for k, v in LABELS.items()})

    @property
    def answers(self):
        return self.rows.pivot_table(index="id", columns="task", values="answer").astype(int)

    def marked(self, rows, none_row=None):
        if none_row is not None and self.has_none:
            extra = rows[rows["alt"] == 1].assign(alt=self.size + 1, **none_row)
            rows = pd.concat([rows, extra]).sort_values(["id", "task", "alt"])
        return rows.assign(answer=(rows["answer"] == rows["alt"]).astype(int))

    def long(self):
        return self.marked(self.plain).rename(columns={"answer": "chosen"}), {}

    def choicemodelr(self):
        rows = self.plain
        return rows.assign(y=rows.pop("answer").where(rows["alt"] == 1, 0)), {}

    def conjointly(self):
        rows = self.marked(self.plain, dict.fromkeys(FEATURES))
        rows = rows.assign(alt=np.array(list(" ABCDE"))[rows["alt"]], SURVEY_ID=7)
        names = ["RESPONDENT_ID", "CHOICE_SET", "LABEL", *FEATURES, "CHOICE_INDICATOR", "SURVEY_ID"]
        return rows.set_axis(names, axis=1), {}

    def wide(self, header="{name}{alt}", letters=False):
        rows = self.plain
        if letters:
            names = np.array([" ", *"ABCDE"[: self.size], "none"])
            rows = rows.assign(alt=names[rows["alt"]], answer=names[rows["answer"]])
        table = rows.pivot(index=["id", "task", "answer"], columns="alt", values=FEATURES)
        table.columns = [header.format(name=name, alt=alt) for name, alt in table.columns]
        return table.infer_objects().reset_index().rename(columns={"answer": "choice"}), {}

    def wide_by_letter(self):
        return self.wide("{name}.{alt}", letters=True)

    def wide_by_prefix(self):
        return self.wide("alt{alt}_{name}")[0].drop(columns="task"), {}

    def sawtooth(self):
        rows = self.marked(self.rows, dict.fromkeys(FEATURES, 0))
        return rows.set_axis(
            ["sys_RespNum", "Task", "Concept", *FEATURES, "Response"], axis=1
        ), CODED

    def old_sawtooth(self):
        rows = self.rows.set_axis(["RespNum", "Task", "Concept", *FEATURES, "Answer"], axis=1)
        return rows, CODED

    def sawtooth_with_design(self):
        answers = self.answers.add_prefix("Laptop_Random")
        versions = pd.Series(np.arange(len(answers), 0, -1), answers.index)
        table = answers.iloc[:, ::-1].assign(sys_CBCVersion_Laptop=versions)
        design = self.rows.assign(id=self.rows["id"].map(versions)).drop(columns="answer")
        attributes = [f"Att {number} - {name}" for number, name in enumerate(FEATURES, 1)]
        design.columns = ["Version (0 = Fixed Task)", "Task", "Concept", *attributes]
        return table.rename_axis("sys_RespNum").reset_index(), CODED | {"design": design}

    def qualtrics(self):
        """Each respondent sees the attributes in an order of their own."""
        people = []
        for turn, (person, rows) in enumerate(self.plain.groupby("id")):
            cells = {"ResponseId": person, "IPAddress": "private"}
            for place, name in enumerate(np.roll(FEATURES, turn)):
                cells[f"feature{place}.DISPLAY_NAME"] = name
                for row in rows.to_dict("records"):
                    cells[f"feature{place}.{row['task']}.{row['alt']}_CBCONJOINT"] = row[name]
                    cells[f"C{row['task']}"] = row["answer"]
            people.append(cells)
        texts = {name: "Which would you buy?" if name[0] == "C" else name for name in people[0]}
        ids = {name: f'{{"ImportId":"{name}"}}' for name in people[0]}
        return pd.DataFrame([texts, ids, *people]), {}

    def by_respondent(self, level="T{task}_C{alt}_{name}", answer="T{task}_pick", words=None):
        """`words` are what the file says for each answer, the None option last."""
        people = []
        for person, rows in self.plain.groupby("id"):
            cells = {"id": person}
            for row in rows.to_dict("records"):
                slot = {"task": row["task"], "alt": row["alt"], "letter": " abcde"[row["alt"]]}
                cells |= {level.format(name=name, **slot): row[name] for name in FEATURES}
                pick = row["answer"]
                said = words[-1 if pick > self.size else pick - 1] if words else pick
                cells[answer.format(**slot)] = said
            people.append(cells)
        return pd.DataFrame(people), {}

    def design_tool(self):
        """Qualtrics's F columns, with the attributes in another order in every task."""
        people = []
        for person, rows in self.plain.groupby("id"):
            cells = {"ResponseId": person}
            for row in rows.to_dict("records"):
                task = row["task"]
                cells[f"Q{task + 20}"] = row["answer"]
                for place, name in enumerate(np.roll(FEATURES, (task - 1) * person), 1):
                    cells[f"F-{task}-{place}"] = name
                    cells[f"F-{task}-{row['alt']}-{place}"] = row[name]
            people.append(cells)
        return pd.DataFrame(people), {}

    def answers_with_design(self):
        table = self.answers.add_prefix("Q").reset_index().rename_axis(columns=None)
        design = self.plain.drop(columns="answer").rename(columns={"id": "block"})
        design = design.assign(block=design["block"] + 1000)
        return table.assign(block=table["id"] + 1000), {"design": design}

    def cho(self):
        lines = []
        for person, rows in self.rows.groupby("id"):
            lines += [f"{person} 1 3 {rows['task'].max()} {int(self.has_none)}", "120"]
            for _, task in rows.groupby("task"):
                concepts = [" ".join(map(str, codes)) for codes in task[FEATURES].to_numpy()]
                lines += [f"{self.size} 1", *concepts, f"{task['answer'].iloc[0]} 9"]
        names = {f"att{number}": name for number, name in enumerate(FEATURES, 1)}
        return "\n".join(lines) + "\n", CODED | {"rename": names}

    def bayesm(self):
        terms = pd.get_dummies(self.plain[FEATURES], dtype=float)
        rows = pd.concat([self.rows[["id", "task", "alt", "answer"]], terms], axis=1)
        rows = self.marked(rows, dict.fromkeys(terms, 0.0))
        return [
            {
                "y": own.loc[own["answer"] == 1, "alt"].to_numpy(float),
                "X": own[list(terms)].reset_index(drop=True),
            }
            for _, own in rows.groupby("id")
        ], {}


TABLE_LAYOUTS = [
    *["long", "choicemodelr", "conjointly", "wide", "wide_by_letter", "wide_by_prefix"],
    *["sawtooth", "old_sawtooth", "sawtooth_with_design", "qualtrics"],
    *["by_respondent", "design_tool", "answers_with_design"],
]
GUESSED_LAYOUTS = ("long", "wide", "choicemodelr", "by_respondent", "design_tool", "answers_with")


def save(table, path):
    """In the format of the path's suffix."""
    if path.suffix == ".xlsx":
        table.to_excel(path, index=False)
    elif path.suffix == ".parquet":
        table.to_parquet(path)
    elif path.suffix == ".sav":
        import pyreadstat

        pyreadstat.write_sav(table, path)
    elif path.suffix in (".rds", ".RData"):
        import rdata

        if isinstance(table, pd.DataFrame):
            texts = dict.fromkeys(table.select_dtypes(exclude="number"), object)
            table = table.astype(texts).reset_index(drop=True)
        if path.suffix == ".rds":
            rdata.write_rds(path, table)
        else:
            rdata.write_rda(path, {"survey": table, "seed": 1})
    elif path.suffix == ".cho":
        path.write_text(table)
    else:
        table.to_csv(path, index=False, sep="\t" if path.suffix == ".tsv" else ",")
    return path


def assert_fielded(survey, fielded):
    """Against the simulation's own arrays, not against another reading."""
    rows = fielded.rows
    answers = rows.loc[rows["alt"] == 1, "answer"].to_numpy()
    shown = {
        f"{name}={label}": rows[name] == code
        for name, labels in LABELS.items()
        for code, label in enumerate(labels, 1)
    }
    del shown["memory=16 GB"]
    if not fielded.has_none:
        del shown["brand=Acme"]
    assert survey.codebook.terms == tuple(shown)
    np.testing.assert_array_equal(survey.design, np.column_stack(list(shown.values())))
    np.testing.assert_array_equal(survey.price, rows["price"].map(PRICES))
    np.testing.assert_array_equal(survey.choice, np.where(answers > fielded.size, -1, answers - 1))
    np.testing.assert_array_equal(
        survey.task_respondent, pd.factorize(rows["id"][:: fielded.size])[0]
    )
    assert (survey.offers_none == fielded.has_none).all()
