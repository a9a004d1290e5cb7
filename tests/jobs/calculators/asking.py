from worker.jobs.calculators import CALCULATORS


def ask(name, find_reference=None, **fields):
    calculator = CALCULATORS[name]
    return calculator.ask(calculator.question.model_validate(fields), find_reference)
