import html
import re
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
import simulated
from matplotlib import pyplot
from matplotlib.text import Text

import bayescov
from bayescov import InputError, plots
from bayescov.analyses.fit.findings.answers import answers
from bayescov.analyses.fit.findings.people import individual_fits
from bayescov.analyses.fit.page import headline
from bayescov.support.files import read_csv

ODD_IDS = ["<b>A&B</b>", "=1+1", "$x_1$", "被験者", r"$\nonsense$", "a/b", "007"]


def sections(page):
    return re.findall('<section id="(.*?)"', page)


def report_without_warnings(run, folder):
    with warnings.catch_warnings(action="error"):
        return bayescov.write_report(run, out=folder).read_text("utf-8")


def with_nuts_statistics(run):
    tree, rng = run.tree.copy(), np.random.default_rng(0)
    shape, dims = tree["sample_stats"]["lp"].shape, ("chain", "draw")
    diverging = np.zeros(shape, dtype=bool)
    diverging[0, :3] = True
    tree["sample_stats"] = (
        tree["sample_stats"]
        .to_dataset()
        .assign(energy=(dims, rng.normal(size=shape)), diverging=(dims, diverging))
    )
    return replace(run, tree=tree)


def test_hierarchical_report_has_every_section_and_keeps_ids_as_text(
    example_posterior, reshaped, tmp_path
):
    run = with_nuts_statistics(reshaped(example_posterior, ODD_IDS, 2, 150))
    run = replace(run, cohort=run.cohort.warn("The <clock> restarts."))
    figures = pyplot.get_fignums()
    page = report_without_warnings(run, tmp_path)
    assert pyplot.get_fignums() == figures
    assert "The &lt;clock&gt; restarts." in page.partition("<section")[0]
    estimates = re.search('<section id="population".*?</section>', page, re.DOTALL)[0]
    assert all(part in estimates for part in ("population.png", "<td>pop_sd[p_B]</td>"))
    assert "<details" not in estimates
    assert sections(page) == [
        *("answers", "verdict", "population", "fits", "people", "data_used", "convergence", "nuts"),
        *("pairs", "prior", "power_scaling"),
        *("loo", "vpc", "residuals", "misfit", "shrinkage", "modes", "default_reinfection"),
        "provenance",
    ]
    assert "3 of 300 transitions diverged" in page
    # Independent energies change by twice their variance.
    assert read_csv(tmp_path / "nuts.csv")["E-BFMI"].to_numpy() == pytest.approx(2, abs=0.5)
    assert "Synthetic data" in page
    assert "90% lower" in page
    assert "<b>" not in page
    assert all(f"<td>{html.escape(id)}</td>" in page for id in ODD_IDS)
    assert set(read_csv(tmp_path / "fits.csv")["id"]) == set(ODD_IDS)

    files = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")}
    assert set(re.findall('href="([^#].*?)"', page)) == files - {"report.html"}
    assert not files & {"reinfection.csv", *(p.name for p in example_posterior.path.iterdir())}
    for name in files:
        if name.endswith(".csv"):
            assert not re.search("(?m)(^|,)=", (tmp_path / name).read_text("utf-8"))


def test_an_arm_named_like_mathematics_stays_text_in_every_figure(saved_once, tmp_path):
    def fit():
        table = simulated.trial(2, {"placebo": 0.0, "$a_$": 0.8}, seed=1)
        cohort = bayescov.read_cohort(table, **simulated.OPTIONS, arm="arm")
        return bayescov.fit_hierarchical(cohort, "trial", draws=50, chains=2, cores=1)

    run = saved_once("dollar-arm", fit)
    assert "log10_reduction[$a_$]" in report_without_warnings(run, tmp_path)
    figure = plots.plot_population(run)
    figure.savefig(tmp_path / "own.svg")
    (label,) = [
        text for text in figure.findobj(Text) if "$a_$" in text.get_text() and text.get_visible()
    ]
    assert not label.get_parse_math()


@pytest.mark.parametrize("draws", [1, 4])
def test_the_fewest_draws_still_give_a_report(example_posterior, reshaped, draws, tmp_path):
    run = with_nuts_statistics(reshaped(example_posterior, ["a", "b"], 2, draws))
    assert "Not converged" in report_without_warnings(run, tmp_path)


def test_one_person_one_chain_and_few_draws_give_a_report_that_says_not_converged(
    example_posterior, reshaped, tmp_path
):
    run = reshaped(example_posterior, ["only"], 1, 20)
    noise = run.settings.noise.model_copy(update={"distribution": "student-t"})
    run = replace(run, settings=run.settings.model_copy(update={"noise": noise}))
    page = report_without_warnings(run, tmp_path)
    assert re.search('<section id="verdict" class="fail">.*?<p>Not converged', page, re.DOTALL)
    assert "too few draws to estimate Pareto k" in page
    assert (tmp_path / "traces.png").exists()
    assert not re.search(r"\bnan\b", re.sub('src=".*?"', "", page))


def test_mle_report_leaves_the_run_alone_and_loads_no_sampler(example_mle):
    before = {path: path.read_bytes() for path in example_mle.path.iterdir()}
    script = (
        "import sys, bayescov; bayescov.write_report(sys.argv[1]); "
        "print(*{'pymc', 'arviz', 'arviz_stats', 'matplotlib.pyplot'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, example_mle.path], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.strip(), done.stderr) == (0, "", "")
    assert all(path.read_bytes() == content for path, content in before.items())
    assert sections((example_mle.path / "report.html").read_text("utf-8")) == [
        *("answers", "verdict", "population", "fits", "data_used", "waterfalls", "bounds"),
        *("identifiability", "provenance"),
    ]


def test_pdf_is_written_for_every_figure_on_request(example_mle, reshaped, tmp_path):
    bayescov.write_report(reshaped(example_mle, ODD_IDS), out=tmp_path, pdf=True)
    stems = [{path.stem for path in tmp_path.glob(kind)} for kind in ("*.png", "*.pdf")]
    assert stems[0] == stems[1] == {"fits", "waterfalls", "profile_intervals", "profiles"}


def test_a_large_cohort_shows_a_stated_sample_and_its_worst_fits(example_mle, reshaped):
    run = reshaped(example_mle, [f"p{i}" for i in range(2000)])
    run.estimates.loc[1234, "sigma"] = 9.9
    finding = individual_fits(run)
    shown = finding.details["curves"]["id"].unique()
    assert (len(shown), len(finding.table)) == (56, 2000)
    assert shown[40] == finding.table["id"][0] == "p1234"
    assert "Of the 2,000 people" in finding.sentence


def test_fits_are_drawn_with_more_virus_upwards_and_literal_ids(example_mle, reshaped):
    run = reshaped(example_mle, ODD_IDS)
    figure = plots.plot_fits(run, ["$x_1$", "=1+1"])
    assert [ax.get_title() for ax in figure.axes] == ["$x_1$", "=1+1"]
    assert not figure.axes[0].title.get_parse_math()
    assert all(ax.yaxis_inverted() for ax in figure.axes)
    (dots,) = [line for line in figure.axes[0].lines if line.get_label() == "Positive swab"]
    swabs = run.cohort.swabs.query("id == '$x_1$' and censored == 0")
    assert np.array_equal(dots.get_xydata(), swabs[["time", "value"]])
    words = " ".join(text.get_text() for text in figure.findobj(Text))
    assert all(x in words for x in ("Synthetic data", "Detection limit", "Negative swab", "CN"))


def test_headline_counts_failed_solves(example_mle):
    verdict, estimates = headline(replace(example_mle, details={"failed_solves": 1234}))
    assert verdict.sentence.startswith(example_mle.verdict)
    assert "1,234" in verdict.sentence
    assert list(estimates.table["parameter"]) == ["p_V", "p_B", "d_B", "sigma"]


def test_wrong_requests_name_the_remedy(example_mle):
    with pytest.raises(InputError, match="needs a run of fit-hierarchical"):
        plots.plot_vpc(example_mle)
    with pytest.raises(InputError, match="has the id stranger"):
        plots.plot_fits(example_mle, ["stranger"])
    with pytest.raises(InputError, match="give out"):
        bayescov.write_report(replace(example_mle, path=None))


def test_every_exported_figure_exists():
    assert all(getattr(plots, name).__name__ == name for name in plots.__all__)


def test_a_report_opens_with_the_middle_persons_course(run_of, reference, tmp_path):
    rates = {"p_V": 200.0, "p_B": 1e-7, "d_B": 0.03}
    run = run_of(p_V=[150, 200, 300], p_B=[1e-6, 1e-7, 1e-8], d_B=[0.03] * 3)
    times = np.linspace(0, 30, 30_001)
    load = reference(rates, (0, 30))(times)[2]
    peak, rise, _ = answers(run).table["median"]
    assert (peak, rise) == pytest.approx((np.log10(load.max()), times[load.argmax()]), abs=0.02)


def test_one_page_links_a_runs_analyses_and_spares_a_users_own(example_mle):
    folder = example_mle.path
    bayescov.treat(example_mle, out=folder)
    bayescov.predict(example_mle, out=folder)
    index = (folder / "index.html").read_text("utf-8")
    assert {"treat.html", "predict.html"} <= set(re.findall('href="(.*?)"', index))
    assert "the median peak is" in index
    (folder / "index.html").write_text("mine")
    bayescov.treat(example_mle, out=folder)
    assert (folder / "index.html").read_text() == "mine"
