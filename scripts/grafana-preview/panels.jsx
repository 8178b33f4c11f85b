// Stand-ins for Grafana's panel plugins, which are not published as packages. Each hands over to @grafana/ui.
import * as data from '@grafana/data';
import * as ui from '@grafana/ui';
import { TableNG } from '@grafana/ui/unstable';
import 'uplot/dist/uPlot.min.css';

export const theme = data.createTheme({ colors: { mode: 'dark' } });
export const CUSTOM_DEFAULTS = {
  timeseries: { drawStyle: 'line', lineInterpolation: 'linear', fillOpacity: 0, pointSize: 5, axisPlacement: 'auto' },
  table: { align: 'auto', cellOptions: { type: 'auto' } },
};

function Message({ words, fault }) {
  const style = { height: '100%', display: 'grid', placeItems: 'center', fontSize: 18, color: theme.colors.text.secondary };
  return <div style={style} data-fault={fault}>{words}</div>;
}

const orNoValue = (Panel) => (props) => {
  const words = props.fieldConfig.defaults.noValue;
  return props.frames.length ? <Panel {...props} /> : <Message words={words ?? 'No data'} fault={words ? undefined : 'it says "No data"'} />;
};

function Stat({ frames, options, fieldConfig, replaceVariables, width, height }) {
  const values = data.getFieldDisplayValues({ data: frames, fieldConfig, reduceOptions: options.reduceOptions, replaceVariables, theme });
  const tile = ({ value, ...room }) => (
    <ui.BigValue {...options} {...room} className="tile" value={value.display} theme={theme} disableWideLayout={!options.wideLayout} />
  );
  return (
    <ui.VizRepeater {...{ width, height }} autoGrid itemSpacing={3} orientation={options.orientation} source={frames}
      getValues={() => values} getAlignmentFactors={data.getDisplayValueAlignmentFactors} renderValue={tile} />
  );
}

function Table({ frames, fieldConfig, width, height }) {
  data.cacheFieldDisplayNames(frames);
  return <TableNG {...{ fieldConfig, width, height }} data={frames[0]} cellHeight="sm" enableVirtualization={false} />;
}

function Chart({ frames, options, timeRange, width, height }) {
  return <ui.TimeSeries {...{ frames, options, timeRange, width, height }} legend={{ calcs: [], ...options.legend }} timeZone="browser" />;
}

function XYChart({ frames, options, width, height }) {
  const curves = frames.flatMap(({ fields }) => {
    const x = fields.find(({ name }) => name === options.series[0].x.matcher.options);
    return fields.filter((y) => x && y !== x && y.type === 'number').map((y) => ({ x, y }));
  });
  if (!curves.length) return <Message words="Err" fault="an XY chart with no rows prints Err" />;
  const plot = new ui.UPlotConfigBuilder();
  // In Grafana too, the first curve gives the x axis.
  for (const [scaleKey, field, placement, orientation] of [['x', curves[0].x, 'bottom', 0], ['y', curves[0].y, 'left', 1]]) {
    const { custom, min, max, decimals } = field.config, { type: distribution, log } = custom.scaleDistribution ?? {};
    plot.addScale({ scaleKey, isTime: false, orientation, direction: 1, distribution, log, min, max, decimals, softMin: custom.axisSoftMin });
    const formatValue = (value, places) => data.formattedValueToString(field.display(value, places));
    plot.addAxis({ scaleKey, placement, theme, formatValue, label: custom.axisLabel, show: custom.axisPlacement !== 'hidden' });
  }
  const rows = curves.flatMap(({ x, y }, curve) => x.values.map((value, row) => ({ x: value, y: y.values[row], curve })));
  rows.sort((one, other) => one.x - other.x);
  const items = curves.map(({ y: { name, config: { color, custom } } }) => {
    const lineColor = theme.visualization.getColorByName(color.fixedColor);
    plot.addSeries({
      scaleKey: 'y', theme, lineColor, spanNulls: true, lineWidth: custom.lineWidth, lineStyle: custom.lineStyle,
      drawStyle: custom.show === 'points' ? 'points' : 'line', showPoints: custom.show === 'lines' ? 'never' : 'always',
      pointSize: custom.pointSize.fixed,
    });
    return custom.hideFrom?.legend ? [] : [{ label: name, color: lineColor, yAxis: 1 }];
  });
  const columns = [rows.map((row) => row.x), ...curves.map((_, curve) => rows.map((row) => (row.curve === curve ? row.y : null)))];
  const legend = <ui.VizLayout.Legend placement="bottom"><ui.VizLegend placement="bottom" displayMode="list" items={items.flat()} /></ui.VizLayout.Legend>;
  return (
    <ui.VizLayout {...{ width, height, legend }}>
      {(width, height) => <ui.UPlotChart {...{ width, height }} config={plot} data={columns} />}
    </ui.VizLayout>
  );
}

// Nothing in @grafana/ui draws this one, so it shows only that the rows arrive and take their colours.
function Timeline({ frames }) {
  return frames.map(({ fields: [, state] }) => (
    <div key={state.name} style={{ display: 'flex', height: `${100 / frames.length}%`, paddingBottom: 3, fontSize: 12 }}>
      <div style={{ width: 120 }}>{state.name}</div>
      {state.values.map((value, row) => <div key={row} style={{ flex: 1, background: value === null ? 'none' : state.display(value).color }} />)}
    </div>
  ));
}

export const PANELS = { stat: Stat, table: orNoValue(Table), timeseries: orNoValue(Chart), xychart: XYChart, 'state-timeline': orNoValue(Timeline) };
