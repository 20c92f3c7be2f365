"""Writes the simulated RNA-seq, proteomics, GEO, Excel and AnnData files. Run it in this folder."""

import csv

import numpy as np
import pandas as pd


def log_values(rng, n_per_group, n_features):
    """Features as rows and controls first. The first four features are higher in the cases."""
    values = rng.normal(rng.uniform(20, 26, (n_features, 1)), 0.3, (n_features, 2 * n_per_group))
    values[:4, n_per_group:] += [[3], [2.5], [2], [1.5]]
    return values


def proteins(rng):
    runs = [f"{group}_{k}" for group in ("control", "treated") for k in range(1, 7)]
    table = pd.DataFrame(2 ** log_values(rng, 6, 40), columns=runs).round()
    table = table.mask(rng.random(table.shape) < 0.06)
    table.iloc[4, :6] = np.nan  # an on/off protein
    table.iloc[30:34] = table.iloc[30:34].mask(rng.random((4, 12)) < 0.7)
    return table, [f"PROT{j:02}" for j in range(1, 41)], [f"GENE{j:02}" for j in range(1, 41)]


def maxquant(rng):
    values, ids, genes = proteins(rng)
    ids[-3:-1] = f"REV__{ids[-3]}", f"CON__{ids[-2]}"
    table = pd.DataFrame({"Protein IDs": ids, "Majority protein IDs": ids, "Gene names": genes})
    table["Peptides"] = rng.integers(2, 30, 40)
    table = table.join(values.fillna(0).astype(int).add_prefix("LFQ intensity "))
    for row, flag in (
        (39, "Only identified by site"),
        (37, "Reverse"),
        (38, "Potential contaminant"),
    ):
        table[flag] = np.where(table.index == row, "+", "")
    table.to_csv("proteinGroups.txt", sep="\t", index=False)


def diann(rng):
    values, ids, genes = proteins(rng)
    table = pd.DataFrame({"Protein.Group": ids, "Protein.Names": ids, "Genes": genes})
    table["First.Protein.Description"] = "Simulated protein"
    table["N.Sequences"] = table["N.Proteotypic.Sequences"] = rng.integers(2, 30, 40)
    table = table.join(values.add_prefix("D:\\runs\\").add_suffix(".raw"))
    table.to_csv("report.pg_matrix.tsv", sep="\t", index=False, float_format="%.0f")
    runs = pd.DataFrame({"run": table.columns[6:], "group": np.repeat(["control", "treated"], 6)})
    runs.to_csv("runs.csv", index=False)


def geo(rng):
    samples, values = [f"SIM{k:03}" for k in range(1, 13)], (log_values(rng, 6, 30) - 14).round(2)
    with open("series_matrix.txt", "w", newline="") as file:

        def write(key, cells):
            file.write(f"{key}\t")
            csv.writer(file, delimiter="\t", quoting=csv.QUOTE_ALL, lineterminator="\n").writerow(
                cells
            )

        write("!Series_title", ["Simulated values in the layout of a GEO series matrix"])
        file.write("\n")
        write("!Sample_geo_accession", samples)
        write("!Sample_characteristics_ch1", ["tissue: colon"] * 12)
        write("!Sample_characteristics_ch1", ["state: healthy"] * 6 + ["state: tumour"] * 6)
        file.write("!series_matrix_table_begin\n")
        write('"ID_REF"', samples)
        for j, row in enumerate(values, start=1):
            file.write("\t".join([f'"probe{j:02}_at"', *map(str, row)]) + "\n")
        file.write("!series_matrix_table_end\n")


def excel(rng):
    names = ["Glucose", "Lactate", "Leucine", "Valine", "Alanine", "Citrate", "Glycine", "Serine"]
    table = pd.DataFrame(2 ** (log_values(rng, 8, 8).T - 16), columns=names).round(1)
    table.insert(0, "Class", np.repeat(["control", "patient"], 8))
    table.insert(0, "SampleID", [f"S{k:02}" for k in range(1, 17)])
    for k, place in enumerate((-0.5, 7.5, 15.5), start=1):
        table.loc[place] = [
            f"QC{k}",
            "QC",
            *(table[names].mean() * rng.normal(1, 0.03, 8)).round(1),
        ]
    table = table.sort_index().set_axis(pd.RangeIndex(1, 20, name="Idx"))
    table.to_excel("metabolomics.xlsx", sheet_name="Data")


def rnaseq(rng):
    """A tenth of the genes respond to treatment. The treated samples were sequenced deeper."""
    n_genes, treated, batch = 1500, np.repeat([0, 1], 6), np.tile([0, 1], 6)
    changes = (
        (rng.random(n_genes) < 0.1) * rng.choice([-1, 1], n_genes) * rng.gamma(6, 0.22, n_genes)
    )
    logs = rng.normal(6, 2.5, n_genes) + np.outer(treated, changes)
    logs += rng.normal(0, 0.3, (2, n_genes))[batch] + rng.normal(treated, 0.2)[:, None]
    samples = pd.Index([f"S{k:02}" for k in range(1, 13)], name="sample")
    ids = pd.Index([f"ID{j:04}" for j in range(1, n_genes + 1)], name="gene")
    table = pd.DataFrame(rng.poisson(rng.gamma(15, 2**logs / 15)).T, ids, samples)
    table.insert(0, "symbol", [f"Sim{j}" for j in range(1, n_genes + 1)])
    table.to_csv("gene_counts.tsv", sep="\t")
    sheet = {
        "condition": np.where(treated, "treated", "control"),
        "batch": np.where(batch, "B", "A"),
    }
    pd.DataFrame(sheet, samples).to_csv("samples.csv")


def cells(rng):
    import anndata
    from scipy import sparse

    donor, kind = np.repeat(np.arange(12), 30), np.tile([0, 1, 2], 120)
    log_rates = rng.normal(0, 0.2, (12, 40))[donor] + 2 * (kind[:, None] == np.arange(40) // 2)
    log_rates[donor >= 6, 10:13] += 1.2
    counts = sparse.csr_matrix(rng.poisson(np.exp(log_rates)), dtype=np.float32)
    obs = pd.DataFrame(
        {
            "cell_type": np.array(["B", "NK", "T"])[kind],
            "donor": [f"D{d + 1:02}" for d in donor],
            "state": np.where(donor >= 6, "sick", "healthy"),
        },
        index=[f"cell{k}" for k in range(360)],
    )
    var = pd.DataFrame(index=[f"gene{j:02}" for j in range(1, 41)])
    anndata.AnnData(counts, obs, var).write_h5ad("cells.h5ad", compression="gzip")


def other_layouts(rng):
    """salmon, MetaPhlAn, QIIME 2 and FragPipe."""
    runs = [f"{group}_{k}" for group in ("control", "treated") for k in range(1, 7)]
    values = pd.DataFrame(2 ** (log_values(rng, 6, 40) - 15), columns=runs)
    numbers = pd.Index([f"{j:02}" for j in range(1, 41)])
    genes = pd.DataFrame({"gene_id": "G" + numbers, "gene_name": "Sim" + numbers})
    genes.join(values.round(3)).to_csv("gene_counts_length_scaled.tsv", sep="\t", index=False)

    shares = (100 * values / values.sum()).set_axis("k__Sim|g__Sim|s__Sim_" + numbers)
    shares.loc["k__Sim"] = shares.loc["k__Sim|g__Sim"] = 100
    with open("metaphlan.txt", "w") as file:
        file.write("#Simulated values in the layout of MetaPhlAn\n")
        shares.round(5).to_csv(file, sep="\t", index_label="clade_name")

    with open("qiime_table.tsv", "w") as file:
        file.write("# Constructed from biom file\n")
        values.round().set_axis("asv" + numbers).to_csv(file, sep="\t", index_label="#OTU ID")
    sheet = [("#q2:types", "categorical", "numeric")]
    sheet += [(run, run[:-2], rng.integers(100)) for run in runs]
    sheet = pd.DataFrame(sheet, columns=["sample-id", "group", "days"])
    sheet.to_csv("qiime_sheet.tsv", sep="\t", index=False)

    kinds = [
        (1e4 * values).round().add_suffix(kind) for kind in (" Intensity", " MaxLFQ Intensity")
    ]
    table = pd.concat(kinds, axis=1).set_axis([*("PROT" + numbers[:-1]), "contam_PROT40"])
    table.to_csv("combined_protein.tsv", sep="\t", index_label="Protein")


if __name__ == "__main__":
    for write in (rnaseq, maxquant, diann, geo, excel, cells):
        write(np.random.default_rng(0))
    other_layouts(np.random.default_rng(1))
