from curvewatch.cli import main

main()
