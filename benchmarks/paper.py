"""The published method's results beside the paper's table 3."""

from testbed.paper_table import ROWS, run_row


def main():
    print("| Row | Trials | Paper's | Ratio | Basin | Paper's | Error |" + "\n" + "|---" * 7 + "|")
    for row, (*_, paper_trials, paper_basin) in ROWS.items():
        trials, basin, error = run_row(row)
        cells = row, trials, paper_trials, f"{trials / paper_trials:.2f}", basin, paper_basin
        print("|", " | ".join(map(str, cells)), f"| {error:.1e} |")


if __name__ == "__main__":
    main()
