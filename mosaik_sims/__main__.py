from mosaik_sims.study.cli import main

main()
