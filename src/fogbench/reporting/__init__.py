"""Tables, figures and the HTML report, from result files alone."""
