//! Alarm loops, and `sofar` between instances.

use super::first;
use crate::support::{assert_all_close, refusal, run};

#[test]
fn each_instance_iterates_until_its_own_alarm() {
    let model = "submodel Root[n in 4]
            guess = if sofar(done) then 1 else (sofar(self) + (n + time)/sofar(self))/2
            passes = iterations(done) + 1
            alarm done = abs(guess^2 - n - time) < 1e-13
        end";
    assert_all_close(&first(model, "Root.guess"), &[1.0, 2f64.sqrt(), 3f64.sqrt(), 2.0], 1e-13);
    assert_eq!(first(model, "Root.passes")[..2], [1.0, 6.0]);
    assert_all_close(&run(model, "--dt 1 --stop 2").column("Root.guess[2]"), &[2f64.sqrt(), 3f64.sqrt(), 2.0], 1e-13);
}

#[test]
fn nested_loops_find_primes_from_those_before() {
    let model = "primes = Search.Candidate.number
        submodel Search[n in 200]
            submodel Candidate
                number = if not sofar(found) then sofar(self) + 1 elseif n == 1 then 2 else sofar(primes)[n - 1] + 1
                alarm found = not Trial.divides
                submodel Trial
                    divisor = if n == 1 then 3 else sofar(primes)[iterations(tried) + 1]
                    divides = number mod divisor == 0
                    alarm tried = divides or divisor^2 > number
                end
            end
        end";
    let sieve: Vec<f64> = (2..).filter(|n| (2..*n).all(|d| n % d != 0)).take(200).map(f64::from).collect();
    assert_eq!(first(model, "primes"), sieve);
}

#[test]
fn sofar_round_a_ring_is_gauss_seidel() {
    let model = "x[i in 3] = 1 + sofar(x)[i + 1 otherwise 0] + sofar(x)[i - 1 otherwise 0]";
    let table = run(model, "--dt 1 --stop 1");
    assert_eq!(
        [table.column("x[1]"), table.column("x[2]"), table.column("x[3]")],
        [[1.0, 3.0], [2.0, 7.0], [3.0, 8.0]]
    );
}

#[test]
fn a_loop_that_goes_on_from_the_step_before_is_not_taken_for_constant() {
    let model = "submodel Counter\n    n = sofar(self) + 1\n    alarm done = n mod 3 == 0\nend";
    for method in ["euler", "rk4"] {
        assert_eq!(run(model, &format!("--dt 1 --stop 2 --method {method}")).column("Counter.n"), [3.0, 6.0, 9.0]);
    }
}

#[test]
fn the_loops_inside_an_alarm_share_a_limit() {
    let model = "submodel Outer
            submodel Inner
                alarm full = iterations(full) >= 900
            end
            alarm never = Inner.full < 0
        end";
    let messages = refusal(model, "--stop 0 --max-passes 1000");
    assert!(messages.contains("`Outer.never` has not rung after 100000 passes of the loops inside it"), "{messages}");
}
