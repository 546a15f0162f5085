from fogbench.cli import main

main()
