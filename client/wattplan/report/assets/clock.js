// The plant's clock. Axes count real seconds, so a bar keeps its length across a clock change.

const DAY_SECONDS = 86400;
const TICK_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080, 20160, 40320, 161280];
const FIRST_MONDAY = 4 * DAY_SECONDS;

const clockAt = (time) => data.clock.findLast(([from]) => from <= time) ?? data.clock[0];

function wallText(time) {
  const [weekday, day, month, year, clock] =
    new Date((data.start + time + clockAt(time)[1]) * 1000).toUTCString().split(/,? /);
  return { day: `${weekday} ${Number(day)} ${month}`, year, clock: clock.replace(/:00$/, "") };
}

function localTime(time) {
  const { day, clock } = wallText(time);
  return `${day} ${clock}${data.clock.length > 1 ? ` ${clockAt(time)[2]}` : ""}`;
}

function timeAxis(pixels) {
  const [from, to] = view.range;
  const step = 60 * (TICK_MINUTES.find((minutes) => (minutes * 60 * pixels) / (to - from) >= 72) ?? 524160);
  const tickvals = data.clock.flatMap(([since, offset], index) => {
    const until = Math.min(to + 1, data.clock[index + 1]?.[0] ?? Infinity);
    const shift = data.start + offset - FIRST_MONDAY;
    const times = [];
    for (let time = Math.ceil((Math.max(from, since) + shift) / step) * step - shift; time < until; time += step) {
      times.push(time);
    }
    return times;
  });
  const texts = tickvals.map(wallText);
  const ticktext = texts.map(({ day, clock }, index) => {
    if (step >= DAY_SECONDS) return day;
    const zone = clockAt(tickvals[index]);
    if (day !== texts[index - 1]?.day) return `${clock}<br><b>${day}</b>`;
    return zone === clockAt(tickvals[index - 1]) ? clock : `${clock}<br>${zone[2]}`;
  });
  return axis({ range: [from, to], tickvals, ticktext, tickangle: 0, ticks: "outside", fixedrange: false });
}
