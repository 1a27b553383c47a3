"""Reading what the report's simulator shows and downloads."""

import io

import numpy as np
import pandas as pd

import budgetcbc as bc


def saved(page, button):
    with page.expect_download() as download:
        page.click(button)
    return download.value.path().read_bytes()


def downloaded(page):
    return saved(page, "#download").decode("utf-8-sig")


def scenario(page):
    table = pd.read_csv(io.StringIO(downloaded(page)))
    return table.assign(product=table["product"].str.removeprefix("'"))


def read_back(page, population):
    """The market of the downloaded file, untouched."""
    with page.expect_download() as download:
        page.click("#download")
    path = download.value.path()
    return bc.Market(population, path.rename(path.with_suffix(".csv")))


def shown(page, figure):
    texts = page.locator(f"#products .{figure}").all_inner_texts()
    return np.array([float(text.strip("%").replace(",", "").replace("−", "-")) for text in texts])


def exact_shares(market):
    """As `shares()`, without the time that its intervals take."""
    setting = market._setting
    demand = setting.demand()
    return demand.mean(demand.choices(setting.products.prices, setting.none)[0])
