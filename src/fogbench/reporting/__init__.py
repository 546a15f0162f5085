"""Result files, tables, figures, the HTML report and MLflow."""
